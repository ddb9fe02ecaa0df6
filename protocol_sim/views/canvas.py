"""Figures, their panels and legends. Nothing here touches pyplot or needs a display."""

import io
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from protocol_sim.results.display.wording import metric_label, user_label
from protocol_sim.results.exports import write_whole
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.scenario import Scenario
from protocol_sim.views import legends
from protocol_sim.views.looks import scheme_look
from protocol_sim.views.style import Look, dress, figure_of, is_set, points, setting, wrapped, zoom

WIDTHS = {"column": 3.5, "page": 7.16}  # inches, as in IEEE's two-column journals
PAGE_INCHES = WIDTHS["page"]
FORMATS = ("png", "pdf")
NARROW_INCHES, COLUMN_HEIGHT = 5, 2.6
_TOTALS = {
    metric_label("rate"): "Ergodic sum rate (bit/s/Hz)",
    metric_label("goodput"): "Sum goodput (bit/s/Hz)",
}
_SUFFIXES = (".pdf", ".png", ".svg")
_NO_GLYPH = "the pictures' font lacks some letters, which are drawn as boxes"


class Picture(Figure):
    """A figure that shows in a notebook although pyplot does not know it."""

    def savefig(self, fname: Any, **options: Any) -> None:
        """Save with TrueType fonts, since publishers refuse Matplotlib's usual Type 3."""
        # PdfPages embeds its fonts when it closes, by the setting that is in force then.
        fonts: Any = {} if isinstance(fname, PdfPages) else {"pdf.fonttype": 42, "ps.fonttype": 42}
        with matplotlib.rc_context(fonts):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=110)


@dataclass(frozen=True)
class Canvas:
    """Where a picture goes: a new figure, perhaps of a width to print, or the caller's axes."""

    scenario: Scenario
    given: Axes | Iterable[Axes] | None = None
    inches: float | None = None
    names: Mapping[str, str] = field(default_factory=dict)

    @property
    def narrow(self) -> bool:
        """Whether there is room for one panel only."""
        return self.inches is not None and self.inches < NARROW_INCHES

    def panels(
        self, rows: int, columns: int, inches: tuple[float, float], caption: str = "", **share: Any
    ) -> list[Axes]:
        """The panels, row by row, of a figure that would like to have that size."""
        if self.given is not None:
            panels = [self.given] if isinstance(self.given, Axes) else list(np.ravel(self.given))  # type: ignore[call-overload]
            if len(panels) != rows * columns:
                raise ScenarioError(
                    f"this picture has {rows * columns} panels but ax holds {len(panels)}; "
                    "give as many axes, narrow the picture with user=, schemes= or where=, "
                    'or put everything on one axes with width="column"'
                )
            return panels
        width, size = self.inches or inches[0] * max(zoom(), 1), points(setting("figure.titlesize"))
        # In print the title belongs in the caption, but the values that are held must show.
        heading = wrapped(["" if self.inches else self.scenario.title, caption], width - 0.1, size)
        height = inches[1] * max(zoom(), 1) + len(heading.splitlines()) * 1.3 * size / 72
        figure = Picture(None if self._sized_by_user else (width, height), layout="compressed")
        if heading:
            figure.suptitle(heading, fontsize=size)
        panels = list(figure.subplots(rows, columns, squeeze=False, **share).flat)
        for ax in panels:
            dress(ax)
        return panels

    def row(self, count: int, caption: str = "", rows: int = 1, **share: Any) -> list[Axes]:
        """Graphs side by side."""
        width = 4.2 if count == 1 else PAGE_INCHES
        height = (2.9 if count < 3 else 2.5) if rows == 1 else 1.9 * rows + 0.2
        return self.panels(
            rows, count, (width, COLUMN_HEIGHT if self.narrow else height), caption, **share
        )

    def name(self, scheme: str) -> str:
        """What the picture calls a scheme."""
        return self.names.get(scheme, scheme)

    def user(self, user: str) -> str:
        """What the picture calls a user, or all of them."""
        return self.names.get(user, user_label(user))

    def titled(self, panels: int) -> bool:
        """Whether panels get titles. In print, a lone one has only its axes' labels."""
        return panels > 1 or self.inches is None

    def label(self, text: str, users: Sequence[str]) -> str:
        """An axis label, which says whose values they are where no title or legend does."""
        if self.inches is None or len(users) != 1:
            return text
        if users[0] == "all" and "all" not in self.names:
            return _TOTALS.get(text, text)
        what, bracket, unit = text.partition(" (")
        return f"{what}, {self.user(users[0])}{bracket}{unit}"

    def look(self, scheme: str) -> Look:
        """A scheme's colour, marker and dash."""
        return scheme_look(scheme, self.scenario.schemes)

    def legend(self, panels: Sequence[Axes], keys: Sequence[Artist], graph: bool = False) -> None:
        """Add the legend, once all else is drawn. In a column, a `graph` may have room for it."""
        style = legends.legend_style(self.narrow)
        if self.given is not None or (graph and is_set("legend.loc")):
            panels[0].legend(handles=keys, **style)
        elif keys and not (graph and self.narrow and legends.inside(panels[0], keys, style)):
            figure = figure_of(panels[0])
            height = legends.below(figure, keys, style)
            if not self._sized_by_user:
                figure.set_figheight(figure.get_figheight() + height)

    @property
    def _sized_by_user(self) -> bool:
        return self.inches is None and is_set("figure.figsize")


def to_inches(width: str | float | None) -> float | None:
    """A `width` of `plot` in inches."""
    if width is None or (isinstance(width, str) and width in WIDTHS):
        return None if width is None else WIDTHS[width]
    if isinstance(width, Real) and 2 <= float(width) <= 30:
        return float(width)
    raise ScenarioError(f'width = {width!r}: choose "column", "page", or 2 to 30 inches')


def picture_format(path: Path) -> str:
    """The format that a file's name ends with."""
    if path.suffix.lower() not in _SUFFIXES:
        raise ScenarioError(f"{path}: a picture's name must end in one of {', '.join(_SUFFIXES)}")
    return path.suffix[1:].lower()


def save_figure(figure: Figure, path: Path) -> None:
    """Write a picture's file, whole or not at all."""
    write_whole(path, [render(figure, picture_format(path), dpi=300)])


def render(figure: Figure, kind: str, dpi: int = 200) -> bytes:
    """A picture's file. A PNG or PDF has the same bytes each time."""
    file = io.BytesIO()
    undated: dict[str, Any] = {"metadata": {"CreationDate": None}} if kind == "pdf" else {}
    with warnings.catch_warnings(record=True) as raised:
        figure.savefig(file, format=kind, dpi=dpi, **undated)
    messages = (str(warning.message) for warning in raised)
    for message in {_NO_GLYPH if text.startswith("Glyph") else text for text in messages}:
        warnings.warn(message, stacklevel=2)
    return file.getvalue()
