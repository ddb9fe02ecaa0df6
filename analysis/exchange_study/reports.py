"""How many bits a report needs, and what losing reports does."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy import stats

from exchange_study.cells import crowd
from exchange_study.drawing import COLOURS, INK, SERIES, Tables, curve, legend, page, with_interval
from protocol_sim import Scenario, run

KEEP = 0.99
SWEEPS = {
    "bits": [0, 1, 2, 3, 4, 5, 6, 7],
    "loss": [0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5],
}


def measure(quick: bool) -> Tables:
    seeds, frames, counts = (2, 1000, (2,)) if quick else (8, 16_000, (2, 4, 8))
    kept, losses = [], []
    for count in counts:
        cell = crowd(count)
        seeded = cell.replace({"frames": frames, "sweep.seed": list(range(seeds))})
        uni, exact = (sum_rates(seeded, "schemes", [[name]])[0] for name in ("uni", "bi"))
        for key, values in SWEEPS.items():
            for value, rates in zip(
                values, sum_rates(seeded, f"exchange.{key}", values), strict=True
            ):
                row = {"users": count, "key": key, "setting": value, "gain": np.mean(exact - uni)}
                kept.append(row | ratio(rates - uni, exact - uni))
        cell = cell.replace({"frames": frames * seeds})
        for changes in {"sweep.exchange.loss": SWEEPS["loss"]}, {"schemes": ["noma"]}:
            rows = run(cell.replace(changes), jobs=1).summary.rename(
                columns={"exchange.loss": "loss"}
            )
            wanted = "(metric == 'outage' and user == '1') or metric == 'collisions'"
            losses.append(rows.query(wanted).assign(users=count))
    return {"gain": pd.DataFrame(kept), "loss": pd.concat(losses, ignore_index=True)}


def sum_rates(seeded: Scenario, key: str, values: list) -> np.ndarray:
    """[value, seed]. A seed has the same channels at every value, so columns can be paired."""
    rows = run(seeded.replace({f"sweep.{key}": values}), jobs=1).summary
    rates = rows.query("metric == 'rate' and user == 'all'")["value"].to_numpy()
    return rates.reshape(-1, len(values)).T


def ratio(part: np.ndarray, whole: np.ndarray) -> dict[str, float]:
    """The ratio of paired means, with Student's interval on its residuals."""
    value = part.mean() / whole.mean()
    half = stats.t.ppf(0.975, len(part) - 1) * stats.sem(part - value * whole) / whole.mean()
    return {"value": value, "ci_low": value - half, "ci_high": value + half}


def draw(tables: Tables) -> Figure:
    figure, ((bits, rate), (outage, collisions)) = page(2, 2, 5)
    for (count, gains), look in zip(tables["gain"].groupby("users"), SERIES, strict=False):
        rows = gains[gains["key"] == "bits"]
        lost = 1 - rows[["value", "ci_low", "ci_high"]]
        curve(bits, rows["setting"], lost, **look)
        rows = gains[gains["key"] == "loss"]
        curve(rate, rows["setting"], rows, label=f"K = {count}", **look)
        lossy = tables["loss"][tables["loss"].eval(f"users == {count} and scheme == 'bi'")]
        for ax, metric in (outage, "outage"), (collisions, "collisions"):
            rows = lossy[lossy["metric"] == metric]
            phases = count - 1 if metric == "collisions" else 1
            curve(ax, rows["loss"], rows[["value", "ci_low", "ci_high"]] / phases, **look)
    bits.axhline(1 - KEEP, color=INK, ls=":")
    bits.annotate("99% kept", (0, 1 - KEEP), (0, 3), textcoords="offset points")
    bits.set(xlabel="Bits in a report", ylabel="Share of the rate gain lost", yscale="log")
    rate.axhline(0, color=COLOURS["uni"], ls="--", label="uni")
    rate.set(ylabel="Share of the rate gain kept")
    rate.yaxis.set_major_formatter(PercentFormatter(1))
    noma = tables["loss"].query("scheme == 'noma' and metric == 'outage'")["value"].iloc[0]
    outage.axhline(noma, color=COLOURS["noma"], ls="--")
    rate.plot([], [], color=COLOURS["noma"], ls="--", label="noma")
    outage.set(ylabel="Outage of user 1", ylim=(0, 1.1 * noma))
    collisions.set(ylabel="Share of phases with a collision")
    for ax in rate, outage, collisions:
        ax.set_xlabel("Probability of missing a report")
    legend(figure, rate)
    return figure


def findings(tables: Tables) -> Tables:
    gains = tables["gain"].assign(text=lambda rows: with_interval(rows, 4))
    enough = gains[(gains["key"] == "bits") & (gains["ci_low"] >= KEEP)].groupby("users").first()
    outages = tables["loss"].query("metric == 'outage'").assign(text=lambda r: with_interval(r, 4))
    return {
        "Share of bi's gain in sum rate over uni that is kept": gains.pivot(
            index=["key", "setting"], columns="users", values="text"
        ),
        "The gain, and the fewest bits that clearly keep 99% of it": enough[["gain", "setting"]],
        "Outage of user 1": outages.pivot(index=["scheme", "loss"], columns="users", values="text"),
    }
