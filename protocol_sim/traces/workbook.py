"""Excel workbooks. A sheet becomes delimited text, in which row n is line n."""

import csv
import io
from collections.abc import Sequence
from itertools import islice
from typing import Any

from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.traces.header import HEAD
from protocol_sim.traces.packing import check_archive
from protocol_sim.traces.table import (
    check_rows,
    check_unpacked,
    find,
    fold,
    lacking,
    listing,
    refusing,
)


def sheet_as_text(data: bytes, title: str, names: Sequence[str]) -> str:
    """The sheet with that title, or else the one that has these column names."""
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise lacking("openpyxl", "a workbook") from None
    with refusing("an intact .xlsx workbook"):
        check_archive(data)
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        sheets = book.worksheets
        for sheet in sheets:
            sheet.reset_dimensions()  # Some programs write wrong ones.
        if title:
            return _text(sheets[find(title, [sheet.title for sheet in sheets], "sheet")])
        return _text(_only_fit(sheets, set(map(fold, names))))


def _only_fit(sheets: list[Any], names: set[str]) -> Any:
    fits = []
    for sheet in sheets:
        cells = {fold(_cell(cell)) for row in islice(sheet.values, HEAD) for cell in row}
        fits.append((len(cells & names), any(cells)))
    best = [sheet for sheet, fit in zip(sheets, fits, strict=True) if fit == max(fits)]
    if len(best) > 1 and max(fits)[1]:
        titles = listing([sheet.title for sheet in best])
        raise ScenarioError(f"it has the sheets {titles}; add a '/' and one of these to the path")
    return best[0]


def _text(sheet: Any) -> str:
    rows, size = [], 0
    for row in sheet.values:
        rows.append([_cell(cell) for cell in row])
        size += len(row) + sum(map(len, rows[-1]))
        check_rows(len(rows))
        check_unpacked(size)
    width = max(map(len, rows), default=0)
    check_unpacked(width * len(rows))
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue()


def _cell(value: object) -> str:
    return "" if value is None else " ".join(str(value).split())
