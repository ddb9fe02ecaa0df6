"""Time-varying channels: the generators against theory, outage bursts, and interval coverage.

python analysis/doppler.py [--out FOLDER] [--quick]

It examines the generators themselves, so it imports internals that may change.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special, stats

from protocol_sim import Link, Scenario, load, plot, run
from protocol_sim.arrays import Array
from protocol_sim.radio.fading.catalogue import MODELS

DOPPLER_HZ = 100
TAU_MS = 5
STEP_MS = 0.1  # short against the briefest fades that are counted
LAGS_MS = np.arange(31)
LEVELS_DB = np.arange(-15, 6, 2.5)
SAMPLED = {"linestyle": "", "markersize": 4.5, "markerfacecolor": "none"}
THEORY = {"color": "#333333", "linewidth": 0.9}

Errors = dict[str, float]


def gains(scenario: Scenario, channel: dict, links: int, count: int, step_ms: float) -> Array:
    """[links, count]: the scattered gain of a BS link in independent replications."""
    scenario = scenario.replace({"sweep": {}, "channel": channel})
    model = MODELS[scenario.channel.model]
    times = np.arange(count) * round(step_ms * 1e6)
    each = (model(Link(scenario, scenario.channel, (0, 1), number)) for number in range(links))
    return np.array([link.scatter(times) for link in each], np.complex64)


def autocorrelations(ax: Axes, jakes: Array, markov: Array) -> Errors:
    """The gains' autocorrelation, from samples 1 ms apart."""
    errors = {}
    for name, gain, law, marker in (
        (
            f"Jakes, {DOPPLER_HZ} Hz",
            jakes,
            lambda ms: special.j0(np.pi * DOPPLER_HZ * ms / 500),
            "o",
        ),
        (f"Gauss-Markov, {TAU_MS} ms", markov, lambda ms: np.exp(-ms / TAU_MS), "s"),
    ):
        count = gain.shape[1] - LAGS_MS[-1]
        sampled = np.array(
            [np.mean(gain[:, n : n + count] * gain[:, :count].conj()) for n in LAGS_MS]
        )
        ax.plot(LAGS_MS, sampled.real, marker=marker, label=name, **SAMPLED)
        ax.plot(fine := np.linspace(0, LAGS_MS[-1], 300), law(fine), **THEORY)
        errors[f"autocorrelation, {name}"] = np.abs(sampled - law(LAGS_MS)).max()
    ax.set(xlabel="Lag (ms)", ylabel="Autocorrelation")
    ax.legend(frameon=False, fontsize=8)
    return errors


def distribution(ax: Axes, jakes: Array, markov: Array) -> Errors:
    """The share of time below each level."""
    levels_db = np.arange(-40, 6, 2.5)
    levels = 10 ** (levels_db / 10)
    errors = {}
    for name, gain, marker in ("Jakes", jakes, "o"), ("Gauss-Markov", markov, "s"):
        power = np.abs(gain) ** 2
        ax.plot(levels_db, [np.mean(power < x) for x in levels], marker=marker, **SAMPLED)
        errors[f"mean power, {name}"] = abs(power.mean(dtype=float) - 1)
        errors[f"P(power < 0.05), {name}"] = abs(np.mean(power < 0.05) / stats.expon.cdf(0.05) - 1)
    ax.plot(levels_db, stats.expon.cdf(levels), **THEORY)
    ax.set(xlabel="Level over the mean (dB)", ylabel="P(power < level)", yscale="log")
    return errors


def fades(rate_ax: Axes, duration_ax: Axes, jakes: Array) -> Errors:
    """Downward crossings and the time between them, against Rice's formulas."""
    power, levels = np.abs(jakes) ** 2, 10 ** (LEVELS_DB / 10)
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


def generators(scenario: Scenario, links: int) -> tuple[Figure, pd.Series]:
    """The picture, and each quantity's largest error: relative, but for the autocorrelation."""
    jakes_channel = {"model": "jakes", "doppler_hz": DOPPLER_HZ}
    jakes = gains(scenario, jakes_channel, links, 10_000, 1)
    markov = gains(scenario, {"model": "gauss-markov", "correlation_ms": TAU_MS}, links, 10_000, 1)
    figure = Figure((7.16, 5.2), layout="constrained")
    figure.suptitle("Generated fading (markers) against theory (lines)", fontsize=10)
    panels = figure.subplots(2, 2).ravel()
    for ax in panels:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#e6e6e6")
    errors = autocorrelations(panels[0], jakes, markov) | distribution(panels[1], jakes, markov)
    errors |= fades(*panels[2:], gains(scenario, jakes_channel, links, 10_000, STEP_MS))
    return figure, pd.Series(errors)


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

    held = coverage(scenario, seeds=2 if quick else 1000, frames=40_000)
    print("\nCoverage of 95% intervals", held.round(3).to_string(), sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("out/doppler"), help="folder for pictures")
    parser.add_argument("--quick", action="store_true", help="few samples, to see that it runs")
    main(**vars(parser.parse_args()))
