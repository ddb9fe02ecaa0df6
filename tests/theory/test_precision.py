"""Exact values against mpmath, from the paper's formulas and from plain integrals of the model."""

import itertools
import math

import mpmath as mp
import pytest
from scenarios_for_tests import scenario

from protocol_sim.theory.exact import asymptotic_values, exact_values

SNRS_DB = [-40, -15, 0, 12, 30, 70, 130]
P1, P2 = 0.75, 0.25


@pytest.fixture(autouse=True)
def _many_digits():
    with mp.workdps(60):
        yield


def close(expected, rel=1e-6):
    return pytest.approx(float(expected), rel=rel, abs=1e-300)


def pair(snr_db, changes=None):
    """Two users whose mean SNRs are 1/4 and 1/9 of the cell's, and 1/13 on the sidelink."""
    placed = {"cell.snr_db": snr_db, "users.positions_m": [[50, 0], [0, 75]]}
    snr = mp.mpf(10) ** (mp.mpf(snr_db) / 10)
    both = scenario({**placed, "power.split": [P1, P2], **(changes or {})})
    return both, snr / 4, snr / 9, snr / 13


def c1(x):
    return mp.exp(1 / x) * mp.e1(1 / x) / mp.log(2) if x else 0


def cdf(x):
    return -mp.expm1(-x)


def integral(function, end, *scales):
    """Over (0, end), cut at every second decade between the scales so that none is missed."""
    low, high = (int(mp.log10(scale)) for scale in (min(scales), end))
    cuts = [mp.mpf(100) ** n for n in range(low // 2 - 1, high // 2 + 1)]
    with mp.workdps(12):
        size = sum(function(cut) * cut for cut in (*cuts, end / 2) if cut < end) or 1
        points = [0, *(cut for cut in cuts if cut < end), end]
        return size * mp.quad(lambda x: function(x) / size, points)


@pytest.mark.parametrize("snr_db", SNRS_DB)
def test_two_user_rates_are_the_papers_closed_forms(snr_db):
    near, l1, l2, _ = pair(snr_db, {"sidelink.snr_db": math.inf, "oma.share": [0.3, 0.7]})
    both = l1 * l2 / (l1 + l2)
    first = {
        "bi": sum(sign * (c1(x) - c1(P2 * x)) for sign, x in ((1, l1), (1, l2), (-1, both))),
        "uni": c1(l2) - c1(P2 * l2),
        "noma": c1(both) - c1(P2 * both),
    }
    for scheme, rate in first.items():
        values = exact_values(near, scheme)
        assert values["1", "rate"] == close(rate)
        assert values["all", "rate"] == close(rate + c1(P2 * l2))
    values = exact_values(near, "oma")
    assert values["1", "rate"] == close(0.3 * c1(l1 * 0.5 / 0.3))
    assert values["2", "rate"] == close(0.7 * c1(l2 * 0.5 / 0.7))


@pytest.mark.parametrize("snr_db", SNRS_DB)
@pytest.mark.parametrize("targets", [(0.7, 1.5), (1.5, 0.7), (3e-6, 5e-7)])
def test_two_user_outage_is_the_papers_on_both_branches(snr_db, targets):
    two, l1, l2, lc = pair(snr_db, {"users.target_rates": targets})
    e1, e2 = (2 ** mp.mpf(rate) - 1 for rate in targets)
    xi, own = e1 / (P1 - e1 * P2), e2 / P2
    helped, alone = cdf(xi / l1) * cdf(e1 / lc + xi / l2), cdf(max(xi, own) / l2)
    saved = mp.exp(-e1 / lc - xi / l1) * max(mp.exp(-own / l2) - mp.exp(-xi / l2), 0)
    oma = [cdf((4 ** mp.mpf(rate) - 1) / x) for rate, x in zip(targets, (l1, l2), strict=True)]
    for scheme, expected in {
        "bi": (helped, alone - saved),
        "uni": (helped, alone),
        "noma": (cdf(xi / l1), alone),
        "oma": oma,
    }.items():
        values = exact_values(two, scheme)
        assert [values[user, "outage"] for user in "12"] == list(map(close, expected))


def test_high_snr_forms_and_orders_are_the_papers():
    two, l1, l2, lc = pair(35, {"users.target_rates": [1.5, 0.7]})
    e1, e2 = 2**1.5 - 1, 2**0.7 - 1
    xi = e1 / (P1 - e1 * P2)
    helped = xi / l1 * (e1 / lc + xi / l2)
    for scheme, forms, order in (
        ("bi", (helped, xi / l2 - (xi - e2 / P2) / l2 * (1 - e1 / lc - xi / l1)), 2),
        ("uni", (helped, xi / l2), 2),
        ("noma", (xi / l1, xi / l2), 1),
        ("oma", (7 / l1, (4**0.7 - 1) / l2), 1),
    ):
        values = asymptotic_values(two, scheme)
        assert [values[user, "outage_high_snr"] for user in "12"] == list(map(close, forms))
        assert [values[user, "diversity"] for user in "12"] == [order, 1]


@pytest.mark.parametrize("combining", ["selection", "mrc"])
@pytest.mark.parametrize("sidelink_db", [None, 12, math.inf])
def test_outage_approaches_its_high_snr_form_with_the_stated_slope(combining, sidelink_db):
    changes = {"sidelink.combining": combining, "sidelink.snr_db": sidelink_db}
    changes["users.target_rates"] = [1.5, 0.7]
    low, high = (pair(snr_db, changes)[0] for snr_db in (100, 110))
    limit = asymptotic_values(high, "bi")
    for user in "12":
        before, after = (exact_values(each, "bi")[user, "outage"] for each in (low, high))
        assert after == close(limit[user, "outage_high_snr"])
        assert math.log10(before / after) == close(limit[user, "diversity"])


@pytest.mark.parametrize("snr_db", SNRS_DB)
@pytest.mark.parametrize("first_rate", [1e-5, 1.5, 1.999999])
def test_outage_goodput_and_delay_with_mrc(snr_db, first_rate):
    targets = [first_rate, first_rate / 5]
    two, l1, l2, lc = pair(snr_db, {"sidelink.combining": "mrc", "users.target_rates": targets})
    e1, e2 = (2 ** mp.mpf(rate) - 1 for rate in targets)
    xi = e1 / (P1 - e1 * P2)
    values = exact_values(two, "bi")
    for user, mean, other, least in (("1", l1, l2, 0), ("2", l2, l1, e2 / P2)):

        def missed(above_least, mean=mean, least=least):
            g = least + above_least
            with mp.workdps(40):
                return mp.exp(-g / mean) / mean * cdf((e1 - g * P1 / (g * P2 + 1)) / lc)

        in_need = mp.exp(-least / mean) - mp.exp(-xi / mean)
        lost = integral(missed, xi - least, mean, 1) * mp.exp(-xi / other)
        outage = cdf(least / mean) + in_need * cdf(xi / other) + lost
        assert values[user, "outage"] == close(outage)
        if outage < 0.9:
            late = (in_need * mp.exp(-xi / other) - lost) / (1 - outage)
            assert values[user, "delay_ms"] == close(1 + 0.35 * late)
            assert values[user, "goodput"] == close(targets[int(user) - 1] * (1 - outage) / 1.35)


@pytest.mark.parametrize("snr_db", SNRS_DB)
@pytest.mark.parametrize("sidelink_db", [None, -5])
def test_rates_with_a_finite_sidelink_and_selection(snr_db, sidelink_db):
    two, l1, l2, lc = pair(snr_db, {"sidelink.snr_db": sidelink_db})
    lc = lc if sidelink_db is None else 10 ** (sidelink_db / 10) / 13

    def survival(z, scheme):
        g = z / (P1 - z * P2) if z < 3 else mp.inf
        q1, q2, copy = mp.exp(-g / l1), mp.exp(-g / l2), mp.exp(-z / lc)
        return q1 * q2 + copy * (q2 * (1 - q1) + (scheme == "bi") * q1 * (1 - q2))

    def at_gain(g, scheme):  # z = V(g) spreads out the end of the range of z
        with mp.workdps(40):
            z = g * P1 / (g * P2 + 1)
            return survival(z, scheme) / (1 + z) * P1 / (g * P2 + 1) ** 2 / mp.log(2)

    for scheme in ("bi", "uni"):
        rate = integral(lambda g, s=scheme: at_gain(g, s), 50 * l1, l2, lc, 1)
        assert exact_values(two, scheme)["1", "rate"] == close(rate)


# From `mrc_rate` below, which takes seconds for each: run this file to print them again.
MRC_RATES = {
    (-40, -40): (1.0098762359339421e-05, 1.5546628670635698e-05),
    (-40, -60): (8.3569947031309e-06, 8.433510256235182e-06),
    (0, 0): (0.09208393177442678, 0.1403738639333865),
    (5, -5): (0.21627946632645706, 0.2361169044029812),
    (20, 20): (1.4193227985400179, 1.7244801746551408),
    (30, 5): (1.842961627307053, 1.8782453229031442),
    (60, 10): (1.9995787968491787, 1.9998866686912509),
    (130, 10): (1.9999999998927798, 1.9999999999811464),
}


def mrc_rate(snr_db, sidelink_db):
    """User 1's rate under uni and bi: noma's, plus what a copy adds to the weaker user's."""
    _, l1, l2, _ = pair(snr_db)
    lc, both = 10 ** (mp.mpf(sidelink_db) / 10) / 13, l1 * l2 / (l1 + l2)

    def added(listener, relay):
        def term(log_weak, log_excess):
            weak, excess = both * mp.exp(log_weak), relay * mp.exp(log_excess)
            a, b = ((1 + g * P1 / (g * P2 + 1)) / lc for g in (weak, weak + excess))
            density = mp.exp(-weak / both - excess / relay) / listener / relay
            return mp.exp(a) * (mp.e1(a) - mp.e1(b)) * density * weak * excess

        logs = mp.arange(-24, 4, 0.25)
        return mp.fsum(itertools.starmap(term, itertools.product(logs, logs))) / 16 / mp.log(2)

    uni = c1(both) - c1(P2 * both) + added(l1, l2)
    return float(uni), float(uni + added(l2, l1))


@pytest.mark.parametrize(("snr_db", "sidelink_db"), MRC_RATES)
def test_rates_with_a_finite_sidelink_and_mrc(snr_db, sidelink_db):
    two, *_ = pair(snr_db, {"sidelink.combining": "mrc", "sidelink.snr_db": sidelink_db})
    rates = [exact_values(two, scheme)["1", "rate"] for scheme in ("uni", "bi")]
    assert rates == list(map(close, MRC_RATES[snr_db, sidelink_db]))


@pytest.mark.parametrize("snr_db", [-40, 10, 130])
@pytest.mark.parametrize("groups", [{40: 1, 55: 1, 20: 1, 70: 1}, {50: 32}, {5: 3, 80: 9}])
def test_many_user_rates_by_inclusion_and_exclusion(snr_db, groups):
    distances = [d for d, count in groups.items() for _ in range(count)]
    count, residual = len(distances), 0.01
    placed = {"users.distances_m": distances, "users.positions_m": None, "cell.snr_db": snr_db}
    many = scenario({**placed, "sidelink.snr_db": math.inf, "receiver.sic_residual": residual})
    split = [mp.mpf(2) ** (count - 1 - k) / (2**count - 1) for k in range(count)]
    values = {scheme: exact_values(many, scheme) for scheme in ("bi", "uni", "noma")}

    def inverse_mean(distance):
        return (mp.mpf(distance) / 25) ** 2 / 10 ** (mp.mpf(snr_db) / 10)

    for j in {0, 1, count // 2, count - 1}:
        other = sum(split[j + 1 :]) + residual * sum(split[:j])

        def rate(inverse, power=split[j], other=other):
            return c1((power + other) / inverse) - c1(other / inverse)

        left = {d: distances[j:].count(d) for d in groups}
        strongest = 0
        for taken in itertools.product(*(range(n + 1) for n in left.values())):
            if any(taken):
                ways = math.prod(map(math.comb, left.values(), taken))
                inverse = mp.fdot(taken, map(inverse_mean, left))
                strongest -= (-1) ** sum(taken) * ways * rate(inverse)
        key = str(j + 1), "rate"
        assert values["bi"][key] == close(strongest)
        assert values["uni"][key] == close(rate(inverse_mean(distances[-1])))
        assert values["noma"][key] == close(rate(sum(map(inverse_mean, distances[j:]))))


def test_goodput_keeps_its_digits_when_outage_rounds_to_one():
    two, l1, *_ = pair(-15)
    values = exact_values(two, "noma")
    assert values["1", "outage"] == 1
    assert values["1", "goodput"] == close(mp.exp(-2 / l1))


if __name__ == "__main__":
    mp.mp.dps = 30
    print({setting: mrc_rate(*setting) for setting in MRC_RATES})
