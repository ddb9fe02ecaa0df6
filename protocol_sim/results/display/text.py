"""A result as text: a table for people, JSON for programs."""

import json
import math
import shutil
import textwrap
from collections.abc import Iterator, Sequence

import pandas as pd
from rich.cells import cell_len, set_cell_size

from protocol_sim.results.contents import Contents
from protocol_sim.results.display.citation import software
from protocol_sim.results.display.comparison import Block, Comparison, at_a_glance, describe
from protocol_sim.scenario.model.values import clipped

_GAP = "  "
_FOOTER = "Every metric, at full precision: --format csv"


def to_json(summary: pd.DataFrame) -> str:
    """An array of one object per row. Strict JSON: an empty cell is null, infinity is "inf"."""

    def strict(value: object) -> object:
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        return value

    rows = (
        json.dumps({column: strict(value) for column, value in row.items()}, allow_nan=False)
        for row in summary.to_dict("records")
    )
    return "[\n" + ",\n".join(rows) + "\n]\n"


def to_table(result: Contents, width: int | None = None, footer: str = _FOOTER) -> str:
    """The headline metrics with a column per scheme, fitted to the terminal's width."""
    heading = [result.scenario.title, f"{describe(result)}, {software(result)}"]
    return laid_out(heading, at_a_glance(result), width, footer)


def laid_out(
    heading: Sequence[str], comparison: Comparison, width: int | None = None, footer: str = ""
) -> str:
    """Lines of heading, the tables and their notes."""
    width = width or shutil.get_terminal_size().columns
    lines = [line for text in heading for line in textwrap.wrap(clipped(text, 400), width)]
    for block in comparison.blocks:
        lines += _lines(block, comparison.schemes, width)
    notes = clipped(" ".join([*comparison.notes, footer]), 2000)
    return "\n".join([*lines, "", *textwrap.wrap(notes, width), ""])


def _lines(block: Block, schemes: Sequence[str], width: int) -> Iterator[str]:
    """A block as aligned text. Schemes that do not fit side by side continue below."""
    labels = len(block.head)
    grid = [(*block.head, *schemes)]
    if labels > 1 and "." in "".join(block.head):  # several swept keys take less room on two lines
        names = [key.split(".", 1)[-1] for key in block.head]
        above = [key.removesuffix(name) for key, name in zip(block.head, names, strict=True)]
        grid = [(*above, *[""] * len(schemes)), (*names, *schemes)]
    heads = len(grid)
    exact_rows = set()
    for row in block.rows:
        grid.append((*row.labels, *row.values))
        if row.exact:
            exact_rows.add(len(grid))
            grid.append((*[""] * (labels - 1), "  exact" if block.title else "exact", *row.exact))
    columns = [[clipped(cell, 32) for cell in column] for column in zip(*grid, strict=True)]
    widths = [max(map(cell_len, column)) for column in columns]
    room = width - sum(widths[:labels]) - len(_GAP) * (labels - 1)
    for tables in range(1, len(schemes) + 1):
        size = math.ceil(len(schemes) / tables)
        groups = [range(i, len(columns))[:size] for i in range(labels, len(columns), size)]
        if all(sum(widths[i] + len(_GAP) for i in group) <= room for group in groups):
            break
    for group in groups:
        shown = [*range(labels), *group]
        lines = [
            _GAP.join(set_cell_size(columns[i][n], widths[i]) for i in shown)
            for n in range(len(grid))
            if n not in exact_rows or any(columns[i][n] for i in group)
        ]
        lines.insert(heads, "-" * cell_len(lines[0]))
        yield from ["", clipped(block.title, width)] if block.title else [""]
        yield from map(str.rstrip, lines)
