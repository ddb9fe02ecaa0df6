"""How the study's pictures look."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

Tables = dict[str, pd.DataFrame]

INK = "#333333"
COLOURS = {
    "bi": "#0072B2",
    "bi on-demand": "#56B4E9",
    "bi early timer": "#332288",
    "uni": "#009E73",
    "noma": "#D55E00",
    "oma": "#777777",
    "csit-noma": "#E69F00",
    "csit-coop": "#CC79A7",
    "csit-power": "#882255",
    "rescue": "#999933",
    "rescue-oma": "#117733",
}
MARKERS = dict(zip(COLOURS, "oh*sx+^v<DP", strict=True))
SERIES = [
    {"color": colour, "marker": marker}
    for colour, marker in zip(
        ("#332288", "#44AA99", "#999933", "#CC6677", "#882255"), "os^Dv", strict=True
    )
]

STYLE = {
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "lines.markerfacecolor": "none",
    "pdf.fonttype": 42,
}


def page(rows: int, columns: int, height: float, **share: bool | str) -> tuple[Figure, np.ndarray]:
    """A figure as wide as a two-column page, and its grid of panels."""
    figure = Figure((7.16, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **share)


def curve(ax: Axes, x: pd.Series, rows: pd.DataFrame, **look: object) -> None:
    """Values, with their intervals as a band."""
    (line,) = ax.plot(x, rows["value"], **look)
    ax.fill_between(x, rows["ci_low"], rows["ci_high"], color=line.get_color(), alpha=0.2, lw=0)


def look(rival: str) -> dict:
    """How a scheme is drawn everywhere."""
    return {"color": COLOURS[rival], "marker": MARKERS[rival], "label": rival}


def legend(figure: Figure, ax: Axes) -> None:
    """One panel's legend, under the figure."""
    handles, labels = ax.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 6))


def with_interval(rows: pd.DataFrame, digits: int = 3) -> pd.Series:
    """Each row as text: the value, then its interval."""
    text = f"{{value:.{digits}f}} [{{ci_low:.{digits}f}}, {{ci_high:.{digits}f}}]"
    return pd.Series([text.format(**row) for row in rows.to_dict("records")], rows.index)
