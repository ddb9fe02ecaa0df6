"""The best scheme over Doppler shift and feedback age."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from scipy import stats

from exchange_study.drawing import COLOURS, Tables, page, with_interval
from protocol_sim import break_even, compare, load, run

DOPPLER, DELAY = "channel.doppler_hz", "feedback.delay_ms"
DOPPLERS_HZ = [10, 20, 35, 50, 70, 95, 150, 300]
DELAYS_MS = [0, 0.9, 1.9, 3.9, 7.9]
SLOTS_MS = 0.1  # the two feedback slots age a report too
SETTINGS = {
    "shared": 20,
    "separate": 10,
}  # the sidelink's band, and the SNR in dB that goes with it
METRICS = ("rate", "goodput")
ERROR = 0.05


def measure(quick: bool) -> Tables:
    frames, seeds = (1000, 2) if quick else (64_000, 16)
    base = load("stale-feedback").replace({"frames": frames, "sweep": {}})
    sweep = {DOPPLER: [10, 95], DELAY: [3.9]} if quick else {DOPPLER: DOPPLERS_HZ, DELAY: DELAYS_MS}
    differences, crossings = [], []
    for (band, snr_db), metric in zip(SETTINGS.items(), METRICS, strict=True):
        cell = base.replace({"sidelink.band": band, "cell.snr_db": snr_db})
        rows = compare(cell.replace({"schemes": list(COLOURS), "sweep": sweep}), seeds=seeds)
        rows = rows[(rows["user"] == "all") & rows["metric"].isin(METRICS)]
        differences.append(rows.assign(band=band, seeds=seeds))
        if not quick or metric == "rate":
            options = {"schemes": ("bi", "csit-coop"), "metric": metric, "seeds": seeds}
            found = break_even(cell.replace({"frames": 3 * frames}), DOPPLER, 15, 95, **options)
            crossings.append({"band": band, "finding": found.message})
    levels = run(base.replace({"frames": 6 * frames, f"sweep.{DOPPLER}": [50, 95]})).summary
    return {
        "differences": pd.concat(differences, ignore_index=True),
        "crossings": pd.DataFrame(crossings),
        "levels": levels[(levels["user"] == "all") & levels["metric"].isin(METRICS)],
    }


def leaders(differences: pd.DataFrame) -> pd.Series:
    """For each cell of one map, the schemes that no other clearly beats.

    A best scheme can be lost only by one of its one-sided comparisons with the others. Bonferroni's
    rule divides `ERROR` among those in all the cells, so it bounds the chance of any such loss.
    """
    cells = [DOPPLER, DELAY]
    tests = len(differences[cells].drop_duplicates()) * (differences["scheme"].nunique() - 1)
    student = stats.t(differences["seeds"].iloc[0] - 1)
    half = (differences["ci_high"] - differences["value"]) / student.isf(0.025)
    beaten = differences["value"] + half * student.isf(ERROR / tests) < 0
    beaten = beaten.groupby([differences[key] for key in (*cells, "scheme")], sort=False).any()
    return beaten[~beaten].reset_index().groupby(cells)["scheme"].agg(tuple)


def maps(tables: Tables) -> dict[tuple[str, str], pd.DataFrame]:
    """By band and metric: the leaders, in a row per delay and a column per Doppler shift."""
    groups = tables["differences"].groupby(["band", "metric"], sort=False)
    return {name: leaders(rows).unstack(DOPPLER) for name, rows in groups}


def paint(ax: Axes, best: pd.DataFrame) -> None:
    """A tie divides its cell into stripes."""
    for y, row in enumerate(best.to_numpy()):
        for x, names in enumerate(row):
            for place, name in enumerate(names):
                corner = x - 0.46 + 0.92 * place / len(names), y - 0.46
                ax.add_patch(Rectangle(corner, 0.92 / len(names), 0.92, color=COLOURS[name], lw=0))
            if len(names) > 1:
                ax.text(x, y, "tie", color="white", ha="center", va="center", weight="bold")
    ax.set_xticks(range(best.shape[1]), [f"{hz:g}" for hz in best.columns])
    ax.set_yticks(range(best.shape[0]), [f"{ms + SLOTS_MS:g}" for ms in best.index])
    ax.set(xlim=(-0.5, best.shape[1] - 0.5), ylim=(-0.5, best.shape[0] - 0.5))
    ax.grid(False)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)


def draw(tables: Tables) -> Figure:
    figure, panels = page(len(SETTINGS), len(METRICS), 4.8, sharex=True, sharey=True)
    shown = set()
    for ax, ((band, metric), best) in zip(panels.flat, maps(tables).items(), strict=True):
        paint(ax, best)
        ax.set_title(f"Most {metric}: {SETTINGS[band]} dB, {band} band")
        ax.set(xlabel="Doppler shift (Hz)", ylabel="Age of the feedback (ms)")
        ax.label_outer()
        shown.update(*best.to_numpy().flat)
    keys = [Patch(color=colour, label=name) for name, colour in COLOURS.items() if name in shown]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    return figure


def findings(tables: Tables) -> Tables:
    levels = tables["levels"].assign(text=with_interval(tables["levels"]))
    lead = tables["differences"].query("scheme == 'bi' and versus == 'csit-coop'")
    lead = lead.query("band == 'shared' and metric == 'rate'").assign(text=with_interval)
    return {
        **{
            f"Most {metric}, {band} band": best.map(" = ".join)
            for (band, metric), best in maps(tables).items()
        },
        "Rate of bi minus csit-coop at 20 dB": lead.pivot(
            index=DOPPLER, columns=DELAY, values="text"
        ),
        "20 dB, shared band, feedback 4 ms old": levels.pivot(
            index="scheme", columns=["metric", DOPPLER], values="text"
        ),
        "With feedback 4 ms old": tables["crossings"],
    }
