"""Which scheme carries the most at equal reliability and spectrum, on per-frame fading."""

from itertools import product

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from exchange_study.cells import CELLS, FEW, RIVALS, VARIANTS, one_band
from exchange_study.drawing import COLOURS, Tables, page
from exchange_study.tuning import ACCURACY, accuracy, tuned

POINT = ["cell", "limit", "snr_db", "sidelink_db"]
USUAL = 1e-3, 20, 30  # the outage limit, SNR and sidelink SNR at which all cells are compared
GRID = ("equal", "near-far"), (1e-1, 1e-3, 1e-5), (10, 20, 30), (0, 15, 30)
TIE = 0.03  # of the best efficiency


def measure(quick: bool) -> Tables:
    points = {*product(*GRID), *((name, *USUAL) for name in CELLS)}
    rows = []
    for point in [("equal", *USUAL)] if quick else sorted(points):
        name, limit, *snrs_db = point
        keys = {"sampling": "importance", "frames": 512 if quick else 8192}
        cell = one_band(CELLS[name], *snrs_db).replace(keys)
        labels = dict(zip(POINT, point, strict=True))
        rivals = tuned(cell, CELLS[name].demand, limit, FEW if quick else RIVALS)
        rows += [labels | each.row() for each in rivals]
    return {"best": pd.DataFrame(rows)}


def standings(rows: pd.DataFrame, metric: str = "efficiency") -> pd.DataFrame:
    """For each point: the leaders, their value, and the share of it that `bi` reaches."""
    values = rows.pivot(index=POINT, columns="rival", values=metric)[rows["rival"].unique()]
    shares = values.div(values.max(axis=1), axis=0)
    return pd.DataFrame(
        {
            "leaders": [tuple(row.index[row > 1 - TIE]) for _, row in shares.iterrows()],
            "best": values.max(axis=1),
            "bi": shares["bi"],
            "any bi": shares.filter(list(VARIANTS)).max(axis=1),
        }
    )


def paint(ax: Axes, points: pd.DataFrame) -> None:
    """A tile for each point. A tie divides it into stripes."""
    snrs, sidelinks = (sorted(set(points[key])) for key in POINT[2:])
    for _, point in points.iterrows():
        x, y = snrs.index(point["snr_db"]), sidelinks.index(point["sidelink_db"])
        width = 0.96 / len(point["leaders"])
        for place, name in enumerate(point["leaders"]):
            corner = x - 0.48 + place * width, y - 0.47
            ax.add_patch(Rectangle(corner, width, 0.94, color=COLOURS[name], lw=0))
        text = f"{point['best']:.2g}\nbi {point['bi']:.0%}, {point['any bi']:.0%}"
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1.2}
        ax.text(x, y, text, ha="center", va="center", size=6, bbox=box)
    ax.set_xticks(range(len(snrs)), snrs)
    ax.set_yticks(range(len(sidelinks)), sidelinks)
    ax.set(xlim=(-0.5, len(snrs) - 0.5), ylim=(-0.5, len(sidelinks) - 0.5))
    ax.set(xlabel="Mean SNR of user 1 (dB)", ylabel="Sidelink SNR (dB)")
    ax.label_outer()
    ax.grid(False)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)


def draw(tables: Tables) -> Figure:
    points = standings(tables["best"]).reset_index().query(f"cell in {GRID[0]}")
    figure, panels = page(points["cell"].nunique(), points["limit"].nunique(), 4.6)
    maps = points.sort_values("limit", ascending=False).sort_values("cell", kind="stable")
    for ax, ((cell, limit), rows) in zip(
        panels.flat, maps.groupby(POINT[:2], sort=False), strict=True
    ):
        paint(ax, rows)
        ax.set_title(f"{cell}, outage at most {limit:g}")
    shown = set().union(*points["leaders"])
    keys = [Patch(color=colour, label=name) for name, colour in COLOURS.items() if name in shown]
    figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 7))
    return figure


def findings(tables: Tables) -> Tables:
    rows = tables["best"]
    usual = rows[(rows[POINT[1:]] == list(USUAL)).all(axis=1)]
    return {
        "An outage of 1e-3 at 20 dB, with a 30 dB sidelink": usual.pivot_table(
            ["efficiency", "sum_rate"], "rival", "cell", sort=False
        ),
        "Most efficiency": standings(rows),
        "Most sum rate, as if signalling and copies were free": standings(rows, "sum_rate"),
        ACCURACY: accuracy(rows),
    }
