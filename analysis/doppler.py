"""Time-varying channels: the generators, outage bursts, stale reports and interval coverage.

python analysis/doppler.py [--out FOLDER] [--quick]
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import constants, special, stats

from protocol_sim import Scenario, load, plot, run, sample_fading

DOPPLER_HZ = 100
TAU_MS = 5
STEP_MS = 0.1  # short against the briefest fades that are counted
LAGS_MS = np.arange(31)
LEVELS_DB = np.arange(-15, 6, 2.5)
SAMPLED = {"linestyle": "", "markersize": 4.5, "markerfacecolor": "none"}
THEORY = {"color": "#333333", "linewidth": 0.9}

RADIOS = ["wifi", "ble-2m", "ble-1m", "nr-sidelink", "802.15.4"]
SPEEDS_MPS = [0.2, 0.5, 1.4, 5, 15, 30]
PERIODS = [1, 4]

Errors = dict[str, float]


def j0(doppler_hz: float, lag_ms: np.ndarray) -> np.ndarray:
    return special.j0(2e-3 * np.pi * doppler_hz * lag_ms)


# Each model's keys, its gain's autocorrelation, and its marker.
MODELS = {
    "Jakes": ({"model": "jakes", "doppler_hz": DOPPLER_HZ}, lambda ms: j0(DOPPLER_HZ, ms), "o"),
    "Double ring": (
        {"model": "double-ring", "doppler_hz": [DOPPLER_HZ, DOPPLER_HZ / 2]},
        lambda ms: j0(DOPPLER_HZ, ms) * j0(DOPPLER_HZ / 2, ms),
        "^",
    ),
    "Gauss-Markov": (
        {"model": "gauss-markov", "correlation_ms": TAU_MS},
        lambda ms: np.exp(-ms / TAU_MS),
        "s",
    ),
}


def powers(scenario: Scenario, model: str, links: int, step_ms: float) -> np.ndarray:
    """[links, 10,000]: the fading power of a sidelink in independent replications."""
    scenario = scenario.replace({"sweep": {}, "sidelink": MODELS[model][0]})
    times_ms = np.arange(10_000) * step_ms
    each = (sample_fading(scenario, times_ms, link=(1, 2), replication=n) for n in range(links))
    return np.array(list(each), np.float32)


def autocorrelations(ax: Axes, samples: dict[str, np.ndarray]) -> Errors:
    """Of the power, from samples 1 ms apart. It is the square of the gain's."""
    errors = {}
    for name, power in samples.items():
        _, law, marker = MODELS[name]
        swing, count = power - power.mean(), power.shape[1] - LAGS_MS[-1]
        sampled = np.array([np.mean(swing[:, n : n + count] * swing[:, :count]) for n in LAGS_MS])
        ax.plot(LAGS_MS, sampled, marker=marker, label=name, **SAMPLED)
        ax.plot(fine := np.linspace(0, LAGS_MS[-1], 300), law(fine) ** 2, **THEORY)
        errors[f"autocovariance, {name}"] = np.abs(sampled - law(LAGS_MS) ** 2).max()
    ax.set(xlabel="Lag (ms)", ylabel="Autocovariance of the power")
    ax.legend(frameon=False, fontsize=8)
    return errors


def distribution(ax: Axes, samples: dict[str, np.ndarray]) -> Errors:
    """The share of time below each level."""
    levels_db = np.arange(-40, 6, 2.5)
    levels = 10 ** (levels_db / 10)
    errors = {}
    for name, power in samples.items():
        ax.plot(levels_db, [np.mean(power < x) for x in levels], marker=MODELS[name][2], **SAMPLED)
        errors[f"mean power, {name}"] = abs(power.mean(dtype=float) - 1)
        errors[f"P(power < 0.05), {name}"] = abs(np.mean(power < 0.05) / stats.expon.cdf(0.05) - 1)
    ax.plot(levels_db, stats.expon.cdf(levels), **THEORY)
    ax.set(xlabel="Level over the mean (dB)", ylabel="P(power < level)", yscale="log")
    return errors


def fades(rate_ax: Axes, duration_ax: Axes, power: np.ndarray) -> Errors:
    """Jakes' downward crossings and the time between them, against Rice's formulas."""
    levels = 10 ** (LEVELS_DB / 10)
    share = np.array([np.mean(power < x) for x in levels])
    starts = np.array([np.mean((power[:, 1:] < x) & (power[:, :-1] >= x)) for x in levels])
    rate = starts / (STEP_MS * 1e-3)
    rice = np.sqrt(2 * np.pi * levels) * DOPPLER_HZ * np.exp(-levels)
    errors = {}
    for ax, name, unit, sampled, exact in (
        (rate_ax, "Crossing rate", "1/s", rate, rice),
        (
            duration_ax,
            "Mean fade duration",
            "ms",
            1e3 * share / rate,
            -1e3 * np.expm1(-levels) / rice,
        ),
    ):
        ax.plot(LEVELS_DB, sampled, marker="o", **SAMPLED)
        ax.plot(LEVELS_DB, exact, **THEORY)
        ax.set(xlabel="Level over the mean (dB)", ylabel=f"{name} ({unit})")
        errors[f"{name.lower()}, Jakes"] = np.abs(sampled / exact - 1).max()
    duration_ax.set_yscale("log")
    return errors


def page(title: str, rows: int) -> tuple[Figure, list[Axes]]:
    """A figure with two panels in each row."""
    figure = Figure((7.16, 2.2 * rows + 0.8), layout="constrained")
    figure.suptitle(title, fontsize=10)
    for ax in figure.subplots(rows, 2).ravel():
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#e6e6e6")
    return figure, figure.axes


def generators(scenario: Scenario, links: int) -> tuple[Figure, pd.Series]:
    """The picture, and each quantity's largest error: relative, but for the autocovariance."""
    samples = {model: powers(scenario, model, links, 1) for model in MODELS}
    figure, panels = page("Generated fading (markers) against theory (lines)", rows=2)
    errors = autocorrelations(panels[0], samples) | distribution(panels[1], samples)
    errors |= fades(*panels[2:], powers(scenario, "Jakes", links, STEP_MS))
    return figure, pd.Series(errors)


def stale_reports(
    scenario: Scenario, frames: int = 200_000, speeds_mps: list[float] = SPEEDS_MPS
) -> pd.DataFrame:
    """By period, radio and speed, for four users under `bi` who are equally far from the BS."""
    users = {"distances_m": [40] * 4, "spread_deg": 30, "target_rates": 0.5}
    speeds = dict.fromkeys(["channel.speed_mps", "sidelink.speed_mps"], speeds_mps)
    sweep = {"exchange.period": PERIODS, "timing.radio": RADIOS, "together": [speeds]}
    changes = {"schemes": ["bi"], "users": users, "power": {}, "sidelink.model": "double-ring"}
    changes |= {"sidelink.carrier_hz": scenario.channel.carrier_hz, "frames": frames}
    rows = run(scenario.replace(changes | {"sweep": sweep})).summary
    keys = ["exchange.period", "timing.radio", "channel.speed_mps"]
    table = rows[rows["user"] == "all"].pivot_table("value", keys, "metric")
    first = rows.query("user == '1' and metric == 'outage'").set_index(keys)["value"]
    hz_per_mps = scenario.channel.carrier_hz / constants.c
    doppler_hz = table.index.get_level_values("channel.speed_mps") * hz_per_mps
    return table[["csi_age_ms", "wrong_relays"]].assign(
        age_in_cycles=table["csi_age_ms"] * 1e-3 * doppler_hz, outage_of_user_1=first
    )


def draw_stale_reports(table: pd.DataFrame) -> Figure:
    """The age at both periods, and the wrong relays that the longer one brings."""
    title = f"An exchange in every frame (dashed), or in every {PERIODS[1]}th (solid)"
    figure, (age, wrong) = page(title, rows=1)
    for number, (radio, marker) in enumerate(zip(RADIOS, "os^Dv", strict=True)):
        look = {"color": f"C{number}", "marker": marker, "markersize": 4}
        fresh, kept = (table.xs((period, radio)) for period in PERIODS)
        age.loglog(fresh["age_in_cycles"], linestyle="--", **look)
        age.loglog(kept["age_in_cycles"], **look)
        wrong.semilogx(fresh["wrong_relays"], linestyle="--", **look)
        wrong.semilogx(kept["wrong_relays"], label=radio, **look)
    age.set(xlabel="Speed (m/s)", ylabel="Age of the CSI (Doppler cycles)")
    wrong.set(xlabel="Speed (m/s)", ylabel="Wrong relays per frame")
    wrong.legend(frameon=False, fontsize=8)
    return figure


def coverage(scenario: Scenario, seeds: int, frames: int) -> pd.DataFrame:
    """The share of 95% intervals that hold the exact value, for `noma` under Jakes fading."""
    sweep = {"channel.doppler_hz": [5, 200], "seed": list(range(seeds))}
    channel = {"model": "jakes", "doppler_hz": 5}
    changes = {"schemes": ["noma"], "frames": frames, "channel": channel, "sweep": sweep}
    rows = run(scenario.replace(changes)).summary
    rows = rows[rows["metric"].isin(["outage", "rate"]) & (rows["user"] != "all")]
    rows = rows.assign(held=rows["theory"].between(rows["ci_low"], rows["ci_high"]))
    return rows.pivot_table("held", "channel.doppler_hz", ["metric", "user"])


def main(out: Path, quick: bool = False) -> None:
    """Print the tables, and write the pictures to `out`."""
    out.mkdir(parents=True, exist_ok=True)
    scenario = load("doppler")

    figure, errors = generators(scenario, links=5 if quick else 1000)
    figure.savefig(out / "fading-generators.png", dpi=130)
    print("Largest error of the generators", errors.round(4).to_string(), sep="\n")

    result = run(scenario.replace({"frames": 4000}) if quick else scenario)
    figure = plot(result, "burst_frames")
    for ax in figure.axes:
        ax.set(xlabel="Speed (m/s)", yscale="log")
    figure.savefig(out / "outage-bursts.png", dpi=130)
    rows = result.summary.query("user == '1' and metric in ['burst_frames', 'outage']")
    table = rows.pivot_table("value", "channel.speed_mps", ["metric", "scheme"])
    print("\nUser 1", table.round(3).to_string(), sep="\n")

    table = stale_reports(scenario, 400, [1.4]) if quick else stale_reports(scenario)
    draw_stale_reports(table).savefig(out / "stale-reports.png", dpi=130)
    print("\nThe exchanged CSI", table.round(4).to_string(), sep="\n")

    held = coverage(scenario, seeds=2 if quick else 1000, frames=40_000)
    print("\nCoverage of 95% intervals", held.round(3).to_string(), sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("out/doppler"), help="folder for pictures")
    parser.add_argument("--quick", action="store_true", help="few samples, to see that it runs")
    main(**vars(parser.parse_args()))
