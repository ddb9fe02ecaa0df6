"""How every picture looks. Nothing here touches pyplot or needs a display."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.model.values import clipped
from protocol_sim.scenario.scenario import Scenario

INK = "#333333"
TEXT_PT = 9
SMALL_PT = 8
PAGE_INCHES = 7.16  # the width of a two-column page
FORMATS = ("png", "pdf")
_LETTERS_PER_INCH = 14.5
_NO_GLYPH = "the pictures' font lacks some letters, which are drawn as boxes"

# Okabe and Ito's colours for the built-in schemes, Paul Tol's for users' own. Schemes often
# have equal curves, so the earlier ones are wider and stay in sight under the later ones.
_BUILT_IN = {
    "bi": ("#0072B2", "o", 7.0, 2.3),
    "uni": ("#009E73", "s", 4.5, 1.5),
    "noma": ("#D55E00", "^", 4.5, 0.9),
    "oma": ("#555555", "D", 4.0, 0.9),
    "csit-noma": ("#E69F00", "<", 4.5, 0.9),
    "csit-coop": ("#CC79A7", ">", 4.5, 1.2),
}
_OWN_COLOURS = ("#882255", "#999933", "#332288", "#88CCEE", "#44AA99", "#AA4499", "#DDCC77")
_VALUE_COLOURS = ("#332288", "#EE7733", "#44AA99", "#CC3311", "#999933")
_OWN_MARKERS = ("P", "X", "*", "p", "h", "d")


class Picture(Figure):
    """A figure that shows in a notebook although pyplot does not know it."""

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=110)


@dataclass(frozen=True)
class Canvas:
    """Where a picture goes: a new figure, or the caller's axes."""

    scenario: Scenario
    given: Axes | Iterable[Axes] | None = None

    def panels(
        self, rows: int, columns: int, inches: tuple[float, float], caption: str = "", **share: Any
    ) -> list[Axes]:
        """The panels of a figure of that size, row by row."""
        if self.given is not None:
            panels = [self.given] if isinstance(self.given, Axes) else list(np.ravel(self.given))  # type: ignore[call-overload]
            if len(panels) != rows * columns:
                raise ScenarioError(
                    f"this picture has {rows * columns} panels but ax holds {len(panels)}; "
                    "give as many axes, or narrow the picture with user=, schemes= or where="
                )
            return panels
        most = int(inches[0] * 13)
        heading = [literal(line, most) for line in (self.scenario.title, caption) if line]
        figure = Picture((inches[0], inches[1] + 0.18 * len(heading)), layout="compressed")
        if heading:
            figure.suptitle("\n".join(heading), fontsize=TEXT_PT)
        panels = list(figure.subplots(rows, columns, squeeze=False, **share).flat)
        for ax in panels:
            ax.spines[["top", "right"]].set_visible(False)
            ax.grid(color="#e6e6e6", linewidth=0.6)
            ax.set_axisbelow(True)
            ax.tick_params(which="both", labelsize=SMALL_PT)
            for text in ax.xaxis.label, ax.yaxis.label:
                text.set_fontsize(TEXT_PT)
            for text in ax.xaxis.offsetText, ax.yaxis.offsetText:
                text.set_fontsize(SMALL_PT)
        return panels

    def row(self, count: int, caption: str = "", rows: int = 1, **share: Any) -> list[Axes]:
        """Graphs side by side: one fills a column of a paper, more fill the page's width."""
        width = 4.2 if count == 1 else PAGE_INCHES
        height = (2.7 if count < 3 else 2.3) if rows == 1 else 1.9 * rows
        return self.panels(rows, count, (width, height + 0.5), caption, **share)

    def look(self, scheme: str) -> dict[str, Any]:
        """A scheme's colour and marker. Users' own take theirs in the scenario's order."""
        if scheme in _BUILT_IN:
            colour, marker, size, width = _BUILT_IN[scheme]
        else:
            own = [name for name in (*self.scenario.schemes, scheme) if name not in _BUILT_IN]
            place = own.index(scheme)
            colour = _OWN_COLOURS[place % len(_OWN_COLOURS)]
            marker, size, width = _OWN_MARKERS[place % len(_OWN_MARKERS)], 5.5, 1.2
        return _look(colour, marker, size, width)

    def scheme_keys(self, schemes: Iterable[str]) -> list[Artist]:
        """A legend entry for each scheme."""
        return [Line2D([], [], label=literal(name, 24), **self.look(name)) for name in schemes]

    def legend(self, panels: Sequence[Axes], keys: Sequence[Artist]) -> None:
        """One legend under a figure of our own, or inside the first of the caller's axes."""
        if self.given is not None:
            panels[0].legend(handles=keys, fontsize=SMALL_PT)
            return
        figure = figure_of(panels[0])
        widths = [0.5 + 0.065 * len(str(key.get_label())) for key in keys]
        for lines in range(1, len(keys) + 1):
            columns = [max(widths[i : i + lines]) for i in range(0, len(keys), lines)]
            if sum(columns) <= figure.get_figwidth():
                break
        figure.set_figheight(figure.get_figheight() + 0.17 * (lines - 1))
        figure.legend(
            handles=keys,
            loc="outside lower center",
            ncols=len(columns),
            fontsize=SMALL_PT,
            frameon=False,
            columnspacing=1.2,
            handletextpad=0.5,
        )


def value_look(place: int) -> dict[str, Any]:
    """The look of the n-th value of a swept key, where each value has a curve."""
    size, width = (7.5, 2.3) if place == 0 else (4.5, 1.2)
    return _look(_VALUE_COLOURS[place], "osD^X"[place], size, width)


def _look(colour: str, marker: str, size: float, width: float) -> dict[str, Any]:
    return {
        "color": colour,
        "marker": marker,
        "markersize": size,
        "markerfacecolor": "none",
        "linewidth": width,
    }


def key(label: str, **look: Any) -> Line2D:
    """A legend entry that explains a line style or a marker."""
    look = {"color": INK, "linewidth": 1.2, "markersize": 4.5, **look}
    return Line2D([], [], label=label, **look)


def title(ax: Axes, *lines: str) -> None:
    """Head a panel."""
    ax.set_title(_wrapped(lines, _room(ax)[0]), fontsize=TEXT_PT)


def x_label(panels: Iterable[Axes], *lines: str) -> None:
    """Label horizontal axes, on as many lines as keep neighbours apart."""
    for ax in panels:
        ax.set_xlabel(_wrapped(lines, _room(ax)[0]))


def y_label(panels: Iterable[Axes], *lines: str) -> None:
    """The same for vertical axes."""
    for ax in panels:
        ax.set_ylabel(_wrapped(lines, _room(ax)[1]))


def log_top(least: float) -> float:
    """Where a log axis of shares from `least` up ends, so that a marker at 1 is whole."""
    return max(1.3, math.pow(least, -0.05))


def _room(ax: Axes) -> tuple[float, float]:
    """About the inches across and up that a panel's text may take, before any layout."""
    place, figure = ax.get_subplotspec(), figure_of(ax)
    rows, columns = place.get_geometry()[:2] if place else (1, 1)
    return (figure.get_figwidth() - 1.2) / columns, (figure.get_figheight() - 0.9) / rows


def _wrapped(lines: Iterable[str], inches: float) -> str:
    letters = max(10, int(inches * _LETTERS_PER_INCH))
    parts = (part for line in lines for part in textwrap.wrap(clipped(line, 60), letters))
    return "\n".join(map(literal, parts))


def literal(text: str, most: int = 60) -> str:
    """Users' text such that Matplotlib neither reads it as maths nor drops it from a legend."""
    text = clipped(text, most).replace("$", r"\$")
    return "\u200b" + text if text.startswith("_") else text


def figure_of(ax: Axes) -> Figure:
    """The whole figure, also for axes in a subfigure."""
    figure = ax.figure.figure
    assert isinstance(figure, Figure)
    return figure


def render(figure: Figure, kind: str, dpi: int = 200) -> bytes:
    """A PNG or PDF file, the same bytes each time. Publishers refuse Type 3 fonts, so none."""
    file = io.BytesIO()
    undated = {"CreationDate": None} if kind == "pdf" else None
    with (
        matplotlib.rc_context({"pdf.fonttype": 42}),
        warnings.catch_warnings(record=True) as raised,
    ):
        figure.savefig(file, format=kind, dpi=dpi, metadata=undated)
    messages = (str(warning.message) for warning in raised)
    for message in {_NO_GLYPH if text.startswith("Glyph") else text for text in messages}:
        warnings.warn(message, stacklevel=2)
    return file.getvalue()
