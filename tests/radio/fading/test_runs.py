"""Time-varying channels through whole runs: intervals, bursts, and the bundled examples."""

import math
import runpy
from pathlib import Path

import pytest
from scenarios_for_tests import scenario
from scipy import integrate, special, stats

from protocol_sim import load, run

ROOT = Path(__file__).parents[3]

# Under `noma`, user 1 fails when its power is below this share of its mean.
NOMA = {"schemes": ["noma"], "power.split": [0.8, 0.2]}
LEVEL = 1 / (0.8 - 0.2) / (10**1.5 * (25 / 40) ** 2)
OUTAGE = -math.expm1(-LEVEL)


def of_user_1(result, metric):
    return result.summary.query("user == '1' and metric == @metric")


@pytest.mark.filterwarnings("ignore:.*bursts of")
@pytest.mark.parametrize("doppler_hz", [5, 200])
def test_intervals_cover_the_true_outage_95_times_in_100(doppler_hz):
    runs = 200
    changes = {"channel": {"model": "jakes", "doppler_hz": doppler_hz}, "frames": 20_000}
    result = run(scenario(NOMA | changes | {"sweep": {"seed": list(range(runs))}}), jobs=1)
    rows = of_user_1(result, "outage")
    held = ((rows["ci_low"] <= OUTAGE) & (rows["ci_high"] >= OUTAGE)).sum()
    low, high = stats.binom.interval(0.999, runs, 0.95)
    assert low <= held <= high


@pytest.mark.parametrize(
    ("channel", "correlation"),
    [
        ({"model": "jakes", "doppler_hz": 100}, special.j0(0.2 * math.pi)),
        ({"model": "gauss-markov", "correlation_ms": 5}, math.exp(-1 / 5)),
        ({"model": "gauss-markov", "correlation_ms": 0.01}, 0),
    ],
)
def test_bursts_last_as_the_correlation_between_frames_says(channel, correlation):
    """A burst ends when a power below the level is followed by one above it."""
    scale = (1 - correlation**2) / 2

    def ends(power):
        return math.exp(-power) * stats.ncx2.sf(LEVEL / scale, 2, correlation**2 * power / scale)

    result = run(scenario(NOMA | {"channel": channel, "frames": 200_000}), jobs=1)
    (row,) = of_user_1(result, "burst_frames").itertuples()
    expected = OUTAGE / integrate.quad(ends, 0, LEVEL)[0]
    assert row.value == pytest.approx(expected, rel=0.025)  # four standard errors


@pytest.mark.filterwarnings("ignore:.*no scheme of this run uses")
def test_a_replayed_trace_fails_exactly_where_its_samples_are_too_weak():
    given = load("measured-trace").replace({"schemes": ["noma"]})
    rows = [line.split(",") for line in Path(given.channel.file).read_text().splitlines()[1:]]
    samples = {round(float(t) * 1e4): float(snr_db) for t, snr_db, _ in rows if snr_db != "-"}
    failures, snr_db = 0, None
    for tick in range(given.frames * 10):
        snr_db = samples.get(tick, snr_db)
        failures += tick % 10 == 0 and 10 ** (snr_db / 10) < 1 / (0.8 - 0.2)
    assert of_user_1(run(given), "outage")["value"].item() == pytest.approx(failures / given.frames)


@pytest.mark.filterwarnings("ignore::protocol_sim.SimulationWarning")
def test_the_doppler_study_runs(tmp_path, capsys):
    runpy.run_path(str(ROOT / "analysis" / "doppler.py"))["main"](tmp_path, quick=True)
    assert {path.name for path in tmp_path.iterdir()} == {
        "fading-generators.png",
        "outage-bursts.png",
        "stale-reports.png",
    }
    assert "Coverage of 95% intervals" in capsys.readouterr().out
