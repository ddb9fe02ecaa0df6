"""Trace files in delimited text: where the table starts, and its rows."""

import csv
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.traces.cells import MISSING, Numbers, Stamps, is_data, tidy
from protocol_sim.traces.table import Column, Table, check_rows, find, fold

_DELIMITERS = "\t;|, "  # one that a cell may also hold comes later
_HEAD = 200  # lines in which the table must start
_MAX_LINE = 100_000
_LINE = re.compile(r".+\n?|\n")


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    skip: int  # lines above the first row of data
    header: list[str]  # or the first row, where there is none


def read_delimited(text: str, wanted: Sequence[Column]) -> Table:
    """The wanted columns, of which the first is the time. Lines end in LF."""
    check_rows(text.count("\n") - _HEAD)
    head = list(islice(_lines(text), _HEAD))
    if not any(line.strip() for line in head):
        raise ScenarioError("it is empty")
    named = any(isinstance(column, str) for column in wanted)
    layout = _below_names(head, wanted) if named else _at_first_number(head, wanted)
    time, *places = (find(column, layout.header) for column in wanted)
    width = len(layout.header)
    least = 1 + max(time, *places, *(n for n, name in enumerate(layout.header) if name.strip()))

    numbers = Numbers(layout.delimiter)
    stamps = Stamps(numbers)
    values, lines = array("d"), array("q")
    for line, row in _rows(text, layout):
        if len(row) != width and (len(row) < least or "".join(row[width:]).strip()):
            hint = "write '-' for a missing sample"
            if len(row) > width:
                hint = "name every column, and put semicolons between decimal commas"
            raise ScenarioError(f"line {line}: expected {least} cells, found {len(row)}; {hint}")
        stamp, cells = tidy(row[time]), [tidy(row[place]) for place in places]
        if stamp not in MISSING or not MISSING.issuperset(cells):
            stamps.add(stamp, line)
            values.extend([numbers.read(cell, line) for cell in cells])
            lines.append(line)
    numbers.check()
    columns = np.frombuffer(values).reshape(-1, len(places)).T
    return Table(stamps.seconds(), list(columns), np.frombuffer(lines, np.int64))


def _below_names(head: list[str], wanted: Sequence[Column]) -> _Layout:
    """The header is the first line with the most of the wanted names."""
    names = {fold(column) for column in wanted if isinstance(column, str)}
    layouts = [
        _Layout(delimiter, number, _cells(line, delimiter))
        for number, line in enumerate(head, 1)
        for delimiter in _DELIMITERS
    ]

    def fit(layout: _Layout) -> tuple[int, bool]:
        found = len(names.intersection(map(fold, layout.header)))
        return found, len(layout.header) > 1 and layout.delimiter == likely

    likely = _delimiter(head)
    return max(layouts, key=fit)


def _at_first_number(head: list[str], wanted: Sequence[Column]) -> _Layout:
    """The data start at the first line with a number in a wanted column."""
    delimiter = _delimiter(head)
    last = max(map(int, wanted))
    header: list[str] = []
    for skip, line in enumerate(head):
        cells = _cells(line, delimiter)
        if _is_blank(cells) or line.startswith("# "):
            continue
        if any(is_data(tidy(cell)) for n, cell in enumerate(cells, 1) if n in wanted):
            return _Layout(delimiter, skip, header if len(header) >= last else cells)
        header = cells
    raise ScenarioError(f"its first {_HEAD} lines have no number in columns {list(wanted)}")


def _delimiter(head: list[str]) -> str:
    """The first delimiter that most of the last lines have; titles are least likely there."""
    lines = [line for line in head if line.strip()]
    sample = lines[len(lines) // 2 :]
    for delimiter in _DELIMITERS:
        if 2 * sum(len(_cells(line, delimiter)) > 1 for line in sample) > len(sample):
            return delimiter
    return ","


def _lines(text: str) -> Iterator[str]:
    for number, match in enumerate(_LINE.finditer(text), 1):
        if match.end() - match.start() > _MAX_LINE:
            raise ScenarioError(f"line {number} has over {_MAX_LINE:,} characters")
        yield match[0]


def _cells(line: str, delimiter: str) -> list[str]:
    """A line that may be the header, which `numpy.savetxt` writes as a comment."""
    if delimiter == " ":
        line = line.strip().removeprefix("# ")
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _rows(text: str, layout: _Layout) -> Iterator[tuple[int, list[str]]]:
    """Each row that is neither empty nor a comment, with its line number."""
    lines: Iterable[str] = islice(_lines(text), layout.skip, None)
    if layout.delimiter == " ":
        lines = map(str.strip, lines)
    reader = csv.reader(lines, delimiter=layout.delimiter, skipinitialspace=True, strict=True)
    line = layout.skip + 1
    try:
        for row in reader:
            if not _is_blank(row):
                yield line, row
            line = layout.skip + reader.line_num + 1
    except csv.Error as error:
        raise ScenarioError(f"line {line}: a quoted cell is not closed ({error})") from None


def _is_blank(row: list[str]) -> bool:
    """Whether a row is empty or a comment; a spreadsheet's `#DIV/0!` is neither."""
    return not "".join(row).strip() or row[0][:2].strip() == "#"
