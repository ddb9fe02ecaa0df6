import importlib
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from protocol_sim import solve, theory

ANALYSIS = Path(__file__).parents[2] / "analysis"


@pytest.fixture
def part(monkeypatch):
    monkeypatch.syspath_prepend(ANALYSIS)
    return lambda name: importlib.import_module(f"exchange_study.{name}")


@pytest.mark.usefixtures("part")
def test_the_quick_study_draws_every_picture_and_meets_the_closed_forms(tmp_path):
    study = importlib.import_module("csi_exchange")
    study.main(tmp_path, [], quick=True)
    assert {path.stem for path in tmp_path.glob("*.png")} == {f"exchange-{p}" for p in study.PARTS}

    def table(name):
        return pd.read_csv(tmp_path / f"exchange-{name}.csv")

    # At 20 dB, an outage of 1e-3 leaves one link the SNR -100 ln(0.999), and two links that may
    # stand in for each other about -100 ln(1 - sqrt(1e-3)).
    rates = table("best").set_index("rival")["sum_rate"]
    assert rates["oma"] == pytest.approx(math.log2(1 - 100 * math.log(0.999)), rel=0.01)
    assert rates["rescue-oma"] == pytest.approx(math.log2(1 + 3.21), rel=0.02)
    assert rates["bi"] == pytest.approx(0.219, rel=0.01)
    # On wifi, a one-byte report takes 80 us with its gap, and a message of 16 bytes 100 us.
    cycles = table("access").query("metric == 'cycle_ms' and access == 'scheduled'")
    assert cycles["value"].iloc[0] == pytest.approx(1 + 2 * 0.08 + 0.1)
    kept = table("gain").set_index(["key", "setting"])["value"]
    assert (kept["bits", 0], kept["loss", 0]) == pytest.approx((0, 1))


@pytest.mark.filterwarnings("ignore::protocol_sim.SimulationWarning")
def test_no_split_on_a_grid_beats_the_search(part):
    cells, tuning = part("cells"), part("tuning")
    cell = cells.under("bi", cells.one_band(cells.CELLS["near-far"], 20, 30))
    problem = tuning.Problem(cell, (1, 1), 1e-3)
    found = problem.report(problem.best())
    splits = [[first, 1 - first] for first in np.linspace(0.5, 0.8, 7).tolist()]
    swept = cell.replace({"sweep.power.split": splits})
    on_grid = 2 * solve(swept, "users.target_rates", 0.1, 2, target=1e-3)["value"].max()
    assert 0.995 * on_grid < found["sum_rate"] < 1.05 * on_grid


@pytest.mark.parametrize("count", [2, 5, 16])
def test_a_crowd_of_any_size_is_as_hard_to_serve(part, count):
    exact = theory(part("cells").crowd(count).replace({"schemes": ["noma", "oma"]})).summary
    outages = exact.query("metric == 'outage'")["value"]
    assert list(outages) == pytest.approx([1 - math.exp(-3 / 100)] * 2 * count)
