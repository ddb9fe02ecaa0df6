"""Which pictures of a result are worth saving."""

from pathlib import Path

from protocol_sim.study.result import Result
from protocol_sim.views.plots import plot
from protocol_sim.views.style import FORMATS, render


def save_plots(result: Result, folder: Path) -> None:
    """Write the headline pictures as PNG and PDF."""
    folder.mkdir(exist_ok=True)
    for metric in ("outage", "rate", "goodput"):
        figure = plot(result, metric)
        for kind in FORMATS:
            (folder / f"{metric}.{kind}").write_bytes(render(figure, kind))
