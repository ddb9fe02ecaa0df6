import pytest
from scenarios_for_tests import scenario

from protocol_sim.scenario.model.durations import Durations, durations


def test_defaults():
    us = (1000, 50, 0, 50, 250, 20, 100, 2, 50, 250, 20)
    assert durations(scenario()) == Durations(*(1000 * length for length in us))


@pytest.mark.parametrize(
    ("radio", "copy", "report", "empty", "gap", "sensing"),
    [
        ("wifi", 84, 68, 64, 16, 9),
        ("ble-1m", 208, 112, 80, 150, 150),
        ("ble-2m", 108, 60, 44, 150, 150),
    ],
)
def test_a_slot_is_a_packet_and_a_gap(radio, copy, report, empty, gap, sensing):
    us = {key: ns / 1000 for key, ns in vars(durations(scenario({"timing.radio": radio}))).items()}
    assert (us["copy_air"], us["report_air"], us["request_air"]) == (copy, report, empty)
    assert us["phase"] - copy == us["exchange_slot"] - report == us["request_slot"] - empty == gap
    assert (us["sensing"], us["timer"]) == (sensing, 50 * sensing)


@pytest.mark.parametrize(("numerology", "slot"), [(0, 1_000_000), (1, 500_000), (3, 125_000)])
def test_nr_takes_whole_slots(numerology, slot):
    keys = {"radio": "nr-sidelink", "numerology": numerology, "payload_bits": 1129}
    lengths = durations(scenario({"timing": keys}))
    assert (lengths.exchange_slot, lengths.request_slot, lengths.phase) == (slot, slot, 2 * slot)
    assert lengths.report_air == pytest.approx(slot * 13 / 14, abs=0.5)


@pytest.mark.parametrize(("bits", "us"), [(0, 80), (1, 88), (8, 88), (9, 96)])
def test_a_report_takes_whole_bytes(bits, us):
    lengths = durations(scenario({"timing.radio": "ble-1m", "exchange.bits": bits}))
    assert lengths.report_air == us * 1000


@pytest.mark.parametrize(
    ("size", "air", "packets"), [(251, 2088, 1), (252, 2176, 2), (502, 4176, 2)]
)
def test_a_long_message_is_split_into_packets(size, air, packets):
    lengths = durations(scenario({"timing.radio": "ble-1m", "timing.payload_bits": 8 * size}))
    assert (lengths.copy_air, lengths.phase) == (air * 1000, (air + packets * 150) * 1000)


def test_explicit_timing_overrides_only_its_own_part():
    lengths = durations(scenario({"timing.radio": "wifi", "timing.exchange_slot_ms": 0.01}))
    assert (lengths.exchange_slot, lengths.report_air, lengths.phase) == (10_000, 10_000, 100_000)


@pytest.mark.parametrize(
    ("size", "air", "slot"), [(9, 768, 960), (10, 800, 1440), (16, 992, 1632), (119, 4768, 5600)]
)
def test_the_802_15_4_gap_is_long_after_a_frame_of_over_18_bytes(size, air, slot):
    lengths = durations(scenario({"timing.radio": "802.15.4", "timing.payload_bits": 8 * size}))
    assert (lengths.copy_air, lengths.phase) == (air * 1000, slot * 1000)
    assert (lengths.report_air, lengths.exchange_slot) == (608_000, 800_000)
    assert (lengths.request_slot, lengths.sensing) == (672_000, 320_000)
