import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol_sim.results.display.rounding import estimate

NAN = math.nan


@pytest.mark.parametrize(
    ("value", "low", "high", "text"),
    [
        (0.12345, 0.1195, 0.1274, "0.123 ±0.004"),
        (5.4321, 5.42, 5.4442, "5.432 ±0.013"),
        (1.234e-12, 1.19e-12, 1.278e-12, "1.23e-12 ±4%"),
        (8.2e-4, 5.9e-4, 1.11e-3, "8.2e-4 ±36%"),
        (0, 0, 1.84e-5, "0 <1.9e-5"),
        (1e-5, 1.2e-6, 3.6e-5, "1.0e-5 <3.6e-5"),
        (1, 0.9998, 1, "1.0000 ±0.0002"),
        (123456.7, 123000, 123900, "123457 ±457"),
        (-2.5, -2.6, -2.4, "-2.50 ±0.10"),
        (1, 0.6915, 1, "1 >0.69"),
        (2.7303, NAN, NAN, "2.730"),
        (1.35, 1.35, 1.35, "1.35"),
        (0, 0, 0, "0"),
        (2.5, NAN, NAN, "2.5"),
        (2.5, 0, math.inf, "2.5 <inf"),
        (NAN, NAN, NAN, "-"),
        (math.inf, NAN, NAN, "inf"),
    ],
)
def test_a_value_keeps_the_digits_that_its_interval_supports(value, low, high, text):
    assert estimate(value, low, high) == text


@given(st.floats(1e-14, 1e8), st.floats(1e-6, 1), st.floats(1e-6, 5))
def test_the_printed_margin_is_never_narrower_than_the_interval(value, below, above):
    low, high = value * (1 - below), value * (1 + above)
    shown, margin = estimate(value, low, high).split()
    assert float(shown) == pytest.approx(value, rel=0.05, abs=high - low)
    if margin.startswith("<"):
        assert float(margin[1:]) >= high * (1 - 1e-8)
    elif margin.startswith(">"):
        assert float(margin[1:]) <= low * (1 + 1e-8)
    else:
        half = float(margin[1:-1]) * value / 100 if margin.endswith("%") else float(margin[1:])
        assert half >= max(value - low, high - value) * (1 - 1e-8)
