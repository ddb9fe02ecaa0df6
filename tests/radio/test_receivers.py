"""A receiver's random threshold is the inverse of its error curve."""

import numpy as np
import pytest
from scenarios_for_tests import scenario

from protocol_sim import ReceiverModel, UserCodeError
from protocol_sim.radio.receivers.catalogue import RECEIVERS
from protocol_sim.radio.sinr import from_db, to_db

LUCK = np.r_[1e-15, 1e-9, np.linspace(0.001, 0.999, 37), 1 - 1e-9]


def receiver(**keys):
    return RECEIVERS[keys["model"]](scenario({"receiver": keys}))


def table(folder, *rows):
    (folder / "bler.csv").write_text("\n".join(["sinr_db,bler", *rows]))
    return receiver(model="table", file=str(folder / "bler.csv"))


def test_short_packets_follow_the_normal_approximation():
    short = receiver(model="short-packet", symbols=128)
    errors = short.error(from_db(np.array([-np.inf, 0, 1, 2])), 1.0, 1.0)
    assert errors == pytest.approx([1, 0.5, 0.0622609, 8.23493e-4], rel=1e-5)


def test_half_the_band_is_half_the_symbols_for_the_same_bits():
    whole, half = (receiver(model="short-packet", symbols=n) for n in (64, 128))
    assert half.needed(LUCK, 1.0, 0.5) == pytest.approx(whole.needed(LUCK, 2.0))


@pytest.mark.parametrize("symbols", [1, 8, 128, 10**6])
@pytest.mark.parametrize("target", [0.001, 0.1, 1.0, 8.0])
def test_a_short_packet_s_threshold_is_where_its_error_meets_the_draw(symbols, target):
    short = receiver(model="short-packet", symbols=symbols)
    needed = short.needed(LUCK, target)
    assert short.error(needed, target, 1.0) == pytest.approx(LUCK, rel=1e-6, abs=0)
    assert ReceiverModel.needed(short, LUCK, target) == pytest.approx(needed, rel=1e-6)


def test_a_table_is_straight_in_log_bler_and_promises_nothing_beyond_its_rows(tmp_path):
    curve = table(tmp_path, "0,0.5", "2,0.005", "3,0.005", "5,0.00005")
    errors = curve.error(from_db(np.array([-0.01, 1, 2.5, 4, 90])), 1.0, 1.0)
    assert errors == pytest.approx([1, 0.05, 0.005, 0.0005, 0.00005])
    luck = np.array([0.9, 0.05, 0.0005, 0.00001, 0])
    assert to_db(curve.needed(luck, 1.0)) == pytest.approx([0, 1, 4, np.inf, np.inf])


def test_a_bler_of_zero_counts_from_its_row_on(tmp_path):
    curve = table(tmp_path, "0,1", "2,0.01", "4,0", "6,0")
    assert curve.error(from_db(np.array([3.9, 4.1])), 1.0, 1.0) == pytest.approx([0.01, 0])
    assert to_db(curve.needed(np.array([0.1, 0.001, 0]), 1.0)) == pytest.approx([1, 4, 4])


class Floored(ReceiverModel):
    name = "floored"

    def error(self, sinr, target, share):
        return np.maximum(np.exp(-sinr / target), 0.01)


def test_a_user_s_own_curve_is_inverted():
    needed = Floored(scenario()).needed(LUCK, 2.0)
    assert needed == pytest.approx(np.where(LUCK < 0.01, np.inf, -2 * np.log(LUCK)), rel=1e-6)


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (lambda sinr: 1 - np.exp(-sinr), "rises with the SINR"),
        (lambda sinr: 1 / sinr, "one probability per SINR"),
        (lambda sinr: 0.5, "one probability per SINR"),
        (lambda sinr: sinr.misspelt, "misspelt"),
    ],
)
def test_a_faulty_curve_is_named(error, words):
    faulty = type("Faulty", (Floored,), {"error": lambda self, sinr, *_: error(sinr)})
    with pytest.raises(UserCodeError, match=words):
        faulty(scenario()).needed(LUCK, 1.0)
