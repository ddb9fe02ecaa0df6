"""Which pictures of a result are worth keeping."""

from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from protocol_sim.results.display.comparison import TIMING, headlines
from protocol_sim.results.display.selection import select
from protocol_sim.results.display.wording import is_built_in
from protocol_sim.results.folder import write_plots
from protocol_sim.results.result import Result
from protocol_sim.views.file_names import file_stems
from protocol_sim.views.plots import TIME, plot
from protocol_sim.views.style import FORMATS, render

_DRAWN = ("outage", "packet_loss", "rate", "goodput", "delay_ms")
_MOST_OWN = 4


def metric_pictures(result: Result) -> Iterator[tuple[str, Figure]]:
    """The headline metrics that have a value, against the sweep or the user."""
    rows = select(result).along(*select(result).varied_axes()[:2]).rows()
    for metric in _drawn(result):
        if rows.loc[rows["metric"] == metric, "value"].notna().any():
            yield metric, plot(result, metric)


def window_pictures(result: Result) -> Iterator[tuple[str, Figure]]:
    """The same against time, if the result has windows."""
    selection = select(result).along()
    if selection.has("windows"):
        rows = selection.rows("windows")
        for metric in _drawn(result):
            if metric != "rate" and rows.loc[rows["metric"] == metric, "value"].notna().any():
                yield metric, plot(result, metric, x=TIME)


def save_plots(result: Result, folder: Path) -> None:
    """Write the headline pictures as PNG and PDF."""
    if result.summary.empty:
        return
    figures = dict(metric_pictures(result))
    figures |= {f"{metric}-over-time": figure for metric, figure in window_pictures(result)}
    files = {
        f"{stem}.{kind}": render(figures[name], kind)
        for name, stem in file_stems(figures).items()
        for kind in FORMATS
    }
    write_plots(folder, files)


def _drawn(result: Result) -> list[str]:
    metrics = headlines(result)
    own = [metric for metric in metrics if not is_built_in(metric)]
    drawn = (*_DRAWN, *TIMING) if result.scenario.sweep else _DRAWN
    return [metric for metric in metrics if metric in drawn] + own[:_MOST_OWN]
