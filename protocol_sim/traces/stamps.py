"""A column of times in a text file: plain numbers, or times of day with or without a date."""

import re
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from protocol_sim.arrays import Array, Floats, Ints
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.traces.cells import Cells, Numbers, is_number
from protocol_sim.traces.table import first, quote

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATES = (
    r"\d{1,4}[-/._]\d\d?[-/._]\d{1,4}",
    r"\d{8}",
    rf"\d{{1,4}}\.?[-/_ ]?{_MONTH}(?:[-/_ ]?\d{{1,4}})?",
    rf"{_MONTH}[-/_ ]+\d\d?(?:,?[-/_ ]\d{{4}})?",
)
_STAMP = re.compile(
    r"\[?(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
    rf"(?:(?P<date>{'|'.join(_DATES)})(?:[t_:-]|,? +))?"
    # Without a date, a time needs its seconds and its separators.
    r"(?P<hour>\d\d?)(?P<mark>[:._-]|(?(date)|(?!)))(?P<minute>\d\d)"
    r"(?:(?P=mark)(?P<second>\d\d)(?:(?:[.,]|[:_-](?=\d{3}))(?P<fraction>\d+))?|(?(date)(?<=:..)|(?!)))"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|[a-z]{2,4}t|utc)? ?(?P<offset>[+-]\d\d(?::?\d\d)?)?"
    r"(?: (?P<year>\d{4}))?\]?",
    re.ASCII,
)
_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_ADVICE = "is not a time; give seconds, or a stamp like 2024-03-01 14:05:09.250"
_UNLIKE = "is not written like the times before it"
_EPOCH = date(1970, 1, 1).toordinal()


def is_stamp(cell: str) -> bool:
    """Whether a cell in lower case holds a time of day."""
    return bool(_STAMP.fullmatch(cell))


def read_times(cells: Cells | Floats, lines: Ints, numbers: Numbers) -> Array:
    """Numbers as they stand, or stamps as datetime64."""
    if (row := first(numbers.missing(cells))) is not None:
        raise ScenarioError(f"line {lines[row]}: the time is missing")
    if isinstance(cells, Cells) and len(lines) and is_stamp(cells.text[0].as_py().lower()):
        return _stamps(cells.lower())
    return numbers.read(cells, f"{_ADVICE}, and write all times alike")


def _stamps(cells: Cells) -> Array:
    """Stamps that differ only in their digits have one shape, and are taken apart together."""
    nanoseconds = np.zeros(len(cells.lines), np.int64)
    dates: dict[str, list[Ints]] = {}
    form = None
    for shape, rows in _shapes(cells).rows_by_text().items():
        alike = Cells(cells.text.take(rows), cells.lines[rows])
        if not (match := _STAMP.fullmatch(shape)):
            raise _fault(alike, _UNLIKE if is_number(shape) else _ADVICE)
        found = bool(match["date"]), bool(match["offset"] or match["zone"])
        named = None if match["offset"] or match["zone"] in ("z", "utc") else match["zone"]
        if form not in (None, (found, named)):
            raise _fault(alike, _UNLIKE)
        form = found, named
        nanoseconds[rows] = _time_of_day(alike, match)
        if match["date"]:
            text = _part(alike, match, "date")
            if match["year"]:
                text = pc.binary_join_element_wise(text, _part(alike, match, "year"), " ")
            for day, some in Cells(text, alike.lines).rows_by_text().items():
                dates.setdefault(day, []).append(rows[some])
    starts = {day: int(cells.lines[min(r[0] for r in rows)]) for day, rows in dates.items()}
    for day, number in _days(dict(sorted(starts.items(), key=lambda item: item[1]))).items():
        nanoseconds[np.concatenate(dates[day])] += number * 86_400 * 10**9
    return nanoseconds.view("M8[ns]")


def _shapes(cells: Cells) -> Cells:
    _, offsets, data = cells.text.buffers()
    zeroed = pa.py_buffer(data.to_pybytes().translate(_ZEROS))
    return Cells(pa.StringArray.from_buffers(len(cells.lines), offsets, zeroed), cells.lines)


def _part(cells: Cells, match: re.Match[str], name: str) -> pa.StringArray:
    return pc.binary_slice(cells.text.view(pa.binary()), *match.span(name)).view(pa.string())


def _time_of_day(cells: Cells, match: re.Match[str]) -> Ints:
    """Nanoseconds from midnight, in UTC if the stamps give their offset."""
    size = len(cells.lines) * match.end()
    letters = np.frombuffer(cells.text.buffers()[2], np.uint8, size).reshape(-1, match.end())

    def whole(name: str) -> Ints:
        value = np.zeros(len(cells.lines), np.int64)
        for place in range(*match.span(name))[:9]:
            value *= 10
            value += letters[:, place] - ord("0")
        return value

    hour, minute, second = map(whole, ("hour", "minute", "second"))
    cells.refuse((hour > 23) | (minute > 59) | (second > 59), _ADVICE)
    like_a_date = not (match["date"] or match["fraction"] or match["mark"] == ":")
    if like_a_date and np.ptp(hour) and not np.ptp(second):
        raise _fault(cells, "may be a date; write a time of day with colons")
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "pm")
    seconds = 3600 * hour + 60 * minute + second
    if match["offset"]:
        for text, rows in Cells(_part(cells, match, "offset"), cells.lines).rows_by_text().items():
            digits = text[1:].replace(":", "")
            seconds[rows] -= int(f"{text[0]}60") * (60 * int(digits[:2]) + int(digits[2:] or 0))
    scale: int = 10 ** max(9 - len(match["fraction"] or ""), 0)
    return np.asarray(seconds * 10**9 + whole("fraction") * scale)


def _days(lines: dict[str, int]) -> dict[str, int]:
    """Each date in days since 1970. Day and month may come in either order, if only one fits."""
    readings: dict[bool, list[int]] = {True: [], False: []}
    leap = any(re.fullmatch(r"feb\D+29|29\W*feb\D*", text) for text in lines)
    for text, line in lines.items():
        for day_first in list(readings):
            try:
                readings[day_first].append(_date(text, day_first, leap).toordinal() - _EPOCH)
            except ValueError:
                del readings[day_first]
        if not readings:
            raise ScenarioError(f"line {line}: {quote(text)} is not a date")
    days, other = (list(readings.values()) * 2)[:2]
    if (row := first(np.diff(np.subtract(days, other)) != 0)) is not None:
        text, line = list(lines.items())[row + 1]
        raise ScenarioError(
            f"line {line}: {quote(text)} may have the day or the month first; "
            "write dates as year-month-day"
        )
    return dict(zip(lines, days, strict=True))


def _date(text: str, day_first: bool, leap: bool) -> date:
    """`leap` says which kind of year to assume where the stamps have none."""
    parts = re.findall(r"\d+", text)
    if name := re.search(r"[a-z]{3}", text):
        parts = [*parts, "2000" if leap else "2001"][:2]
        year, day = map(int, parts if len(parts[0]) == 4 else parts[::-1])
        month = _MONTHS.index(name[0]) + 1
    elif len(parts) == 1:
        year, month, day = int(text[:4]), int(text[4:6]), int(text[6:])
    elif len(parts[0]) == 4:
        year, month, day = map(int, parts)
    else:
        day, month, year = map(int, parts)
        if not day_first and "." not in text:
            day, month = month, day
    year += 2000 * (year < 100)
    if not 1900 <= year < 2190:  # Any span then fits 64 bits of nanoseconds.
        raise ValueError(year)
    return date(year, month, day)


def _fault(cells: Cells, cause: str) -> ScenarioError:
    return ScenarioError(f"line {cells.lines[0]}: {cells.quoted(0)} {cause}")
