"""Numbers and time stamps, as people and spreadsheets write them."""

import math
import re
from array import array
from datetime import date
from functools import lru_cache

import numpy as np

from protocol_sim.arrays import Floats
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.traces.table import quote

MISSING = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "nan", "na", "n/a", "null"}
MISSING |= {"#n/a", "#nv", "#n/d", "#n/b"}  # as spreadsheets in several languages write it

_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:([.,])\d*)?|([.,])\d+)(?:e[+-]?\d+)?|inf|infinity)")
_GROUPED = re.compile(r"[+-]?\d{1,3}([.,'\s])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_STAMP = re.compile(
    r"(?:(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4})(?:t|,? +))?"
    r"([01]?\d|2[0-3]):([0-5]\d):([0-5]\d)(?:[.,](\d+))?"
    r"\s?([ap]m)?\s?(z|utc|[+-]\d\d(?::?\d\d)?)?"
)


def tidy(cell: str) -> str:
    """A cell as the parsers below expect it."""
    return cell.strip().lower().replace("\N{MINUS SIGN}", "-")


def is_data(cell: str) -> bool:
    """Whether a tidied cell holds a number or a time stamp, not a name."""
    return bool(_NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell) or _STAMP.fullmatch(cell))


class Numbers:
    """Reads one file's numbers, and holds them to one decimal mark."""

    def __init__(self, delimiter: str) -> None:
        self._mark = ""
        self._first = ""  # the cell that set the mark
        self._semicolons = delimiter == ";"
        self._sure = False  # whether some cell rules out that the mark stands between thousands

    def read(self, cell: str, line: int) -> float:
        """A tidied cell's value; nan if it is missing."""
        if not (match := _NUMBER.fullmatch(cell)):
            if cell in MISSING:
                return math.nan
            if grouped := _GROUPED.fullmatch(cell):
                self._sure = True
                return self.read(cell.replace(grouped[1], ""), line)
            raise ScenarioError(f"line {line}: {quote(cell)} is not a number")
        if mark := match[1] or match[2]:
            if mark != self._mark:
                if self._mark:
                    raise ScenarioError(
                        f"line {line}: {quote(cell)} and {self._first} have different decimal "
                        "marks; use one mark, and no separator between thousands"
                    )
                self._mark, self._first = mark, f"{quote(cell)} on line {line}"
            self._sure = self._sure or not _MAY_BE_THOUSANDS.fullmatch(cell)
        return float(cell.replace(",", "."))

    def check(self) -> None:
        """Refuse a file in which nothing tells a decimal mark from a thousands separator."""
        if self._mark and not self._sure and (self._mark == "," or self._semicolons):
            raise ScenarioError(
                f"the {self._mark!r} in {self._first} may be a decimal mark or stand between "
                "thousands; add a decimal place, or remove the separator"
            )


class Stamps:
    """Reads a time column: seconds, or times of day with or without a date."""

    def __init__(self, numbers: Numbers) -> None:
        self._numbers = numbers
        self._form: tuple[bool, ...] | None = None
        self._seconds = array("d")  # whole ones for a time of day
        self._fractions = array("d")
        self._dates: list[tuple[int, int, str]] = []  # (row, line, date) where the date changes

    def add(self, cell: str, line: int) -> None:
        """Take the next row's tidied cell."""
        stamp = _STAMP.fullmatch(cell) if ":" in cell else None
        if stamp:
            day, hours, minutes, seconds, fraction, half, zone = stamp.groups()
            hour = int(hours) % 12 + 12 * (half == "pm") if half else int(hours)
            if day and (not self._dates or day != self._dates[-1][2]):
                self._dates.append((len(self._seconds), line, day))
            self._seconds.append(3600 * hour + 60 * int(minutes) + int(seconds) - _offset(zone))
            self._fractions.append(float(f"0.{fraction or 0}"))
        elif cell in MISSING:
            raise ScenarioError(f"line {line}: the time is missing")
        elif is_data(cell):
            self._seconds.append(self._numbers.read(cell, line))
        else:
            raise ScenarioError(
                f"line {line}: {quote(cell)} is not a time; "
                "give seconds, or a stamp like 2024-03-01 14:05:09.250"
            )
        form = (bool(stamp[1]), bool(stamp[7])) if stamp else ()
        if self._form not in (None, form):
            raise ScenarioError(
                f"line {line}: the time {quote(cell)} is not written like the ones before it"
            )
        self._form = form

    def seconds(self) -> Floats:
        """Every row's time, from any origin."""
        seconds = np.array(self._seconds)
        if not self._form:
            return seconds
        if self._dates:
            rows = [row for row, _, _ in self._dates]
            seconds += 86400 * np.repeat(self._days(), np.diff([*rows, len(seconds)]))
        exact: Floats = seconds - seconds[0] + np.array(self._fractions)
        return exact

    def _days(self) -> list[int]:
        """Days since the first date. Day and month may come in either order, if only one fits."""
        readings: dict[bool, list[int]] = {True: [], False: []}
        for _, line, text in self._dates:
            for day_first in list(readings):
                try:
                    readings[day_first].append(_ordinal(text, day_first))
                except ValueError:
                    del readings[day_first]
            if not readings:
                raise ScenarioError(f"line {line}: {quote(text)} is not a date")
        days, *other = ([day - each[0] for day in each] for each in readings.values())
        if other and other != [days]:
            _, line, text = self._dates[int(np.argmax(np.not_equal(days, other[0])))]
            raise ScenarioError(
                f"line {line}: {quote(text)} may have the day or the month first; "
                "write dates as year-month-day"
            )
        return days


def _ordinal(text: str, day_first: bool) -> int:
    parts = re.split(r"[-/.]", text)
    a, b, c = map(int, parts)
    if len(parts[0]) == 4:
        return date(a, b, c).toordinal()
    day, month = (a, b) if day_first or "." in text else (b, a)
    return date(c + 2000 * (c < 100), month, day).toordinal()


@lru_cache(maxsize=16)
def _offset(zone: str | None) -> int:
    """Seconds ahead of UTC."""
    if not zone or zone[0] not in "+-":
        return 0
    digits = zone[1:].replace(":", "")
    return int(f"{zone[0]}1") * (3600 * int(digits[:2]) + 60 * int(digits[2:] or 0))
