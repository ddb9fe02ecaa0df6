import importlib
import itertools
import math
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

from protocol_sim import theory

ANALYSIS = Path(__file__).parents[2] / "analysis"


@pytest.fixture
def part(monkeypatch):
    monkeypatch.syspath_prepend(ANALYSIS)
    return lambda name: importlib.import_module(f"exchange_study.{name}")


def test_the_quick_study_draws_every_picture_and_meets_the_closed_forms(tmp_path):
    command = [sys.executable, ANALYSIS / "csi_exchange.py", "--quick", "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    pictures = {path.stem.removeprefix("exchange-") for path in tmp_path.glob("*.png")}
    assert pictures == {"scaling", "reports", "slots", "staleness"}

    def table(name):
        return pd.read_csv(tmp_path / f"exchange-{name}.csv")

    cycles = table("scaling").query("metric == 'cycle_ms' and method == 'round-robin'")
    # On wifi, a one-byte report takes 80 us with its gap, and a message of 16 bytes 100 us.
    assert cycles["value"].iloc[0] == pytest.approx(1 + 2 * 0.08 + 0.1)
    kept = table("gain").set_index(["key", "setting"])["value"]
    assert (kept["bits", 0], kept["loss", 0]) == pytest.approx((0, 1))
    noma, oma = table("slots").merge(table("slots-exact")).itertuples()
    assert noma.ci_low < noma.exact < noma.ci_high
    assert oma.verdict == "none"
    assert math.isnan(oma.exact)


@pytest.mark.parametrize("count", [2, 5, 16])
def test_a_crowd_of_any_size_is_as_hard_to_serve(part, count):
    cells = part("cells")
    exact = theory(cells.pair(cells.crowd(count) | {"schemes": ["noma", "oma"]})).summary
    outages = exact.query("metric == 'outage'")["value"]
    assert list(outages) == pytest.approx([1 - math.exp(-3 / 10)] * 2 * count)


@pytest.mark.parametrize(("cells", "expected"), [(1, ("a",)), (40, ("a", "b"))])
def test_a_lead_must_be_clearer_on_a_larger_map(part, cells, expected):
    """b trails a by three standard errors, and c by thirty."""
    staleness, levels, half = part("staleness"), {"a": 0, "b": -3, "c": -30}, stats.t.isf(0.025, 15)
    rows = [
        (hz, 0, ours, gap := levels[ours] - levels[theirs], gap + half, 16)
        for hz in range(cells)
        for ours, theirs in itertools.permutations(levels, 2)
    ]
    columns = [staleness.DOPPLER, staleness.DELAY, "scheme", "value", "ci_high", "seeds"]
    assert set(staleness.leaders(pd.DataFrame(rows, columns=columns))) == {expected}
