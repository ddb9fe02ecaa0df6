"""SUMO's floating car data (`sumo --fcd-output`). No entity is expanded and no schema fetched."""

import re
from array import array
from collections import defaultdict
from xml.parsers import expat

import numpy as np

from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.traces.movement.track import Track, number, track_of
from protocol_sim.traces.table import quote

_MOVERS = ("vehicle", "person", "container")
_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d\d):(\d\d):(\d\d(?:\.\d+)?)")  # --human-readable-time
_GEO = re.compile(r'<fcd-output\.geo value="(true|1|yes|on)"', re.IGNORECASE)
_DEGREES = "its x and y are longitude and latitude; write it again without --fcd-output.geo"


def read_fcd(text: str) -> dict[str, Track]:
    """The tracks of the vehicles and persons, in the order in which they appear."""
    reader = _Reader()
    try:
        reader.parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise ScenarioError(
            f"line {error.lineno}: the XML is broken or cut short ({cause})"
        ) from None
    tracks: dict[str, Track] = {}
    moved_m = driven_m = 0.0
    for (kind, name), values in reader.rows.items():
        rows = np.frombuffer(values).reshape(-1, 5)
        name = f"{kind} {name}" if name in tracks else name
        tracks[name] = track_of(name, rows[:, :3], rows[:, 4])
        moved_m += np.hypot(*np.diff(rows[:, 1:3], axis=0).T).sum()
        driven_m += float(np.diff(rows[:, 0]) @ rows[1:, 3])
    if 0 < moved_m < 1e-3 * driven_m:  # A degree is about 100 km.
        raise ScenarioError(_DEGREES)
    return tracks


class _Reader:
    """Gathers each mover's time, x, y, speed and line."""

    def __init__(self) -> None:
        self.rows: dict[tuple[str, str], array[float]] = defaultdict(lambda: array("d"))
        self.parser = expat.ParserCreate("utf-8")
        self.parser.StartElementHandler = self._root
        self.parser.StartDoctypeDeclHandler = self._doctype
        self.parser.CommentHandler = self._comment
        self._time: float | None = None

    def _fault(self, cause: str) -> ScenarioError:
        return ScenarioError(f"line {self.parser.CurrentLineNumber}: {cause}")

    def _doctype(self, *_: object) -> None:
        raise self._fault("a DOCTYPE, which can declare entities, is not read; remove it")

    def _comment(self, text: str) -> None:
        if _GEO.search(text):
            raise ScenarioError(_DEGREES)

    def _root(self, tag: str, _: dict[str, str]) -> None:
        if tag != "fcd-export":
            raise self._fault(f"this is {quote(tag)}, not the 'fcd-export' of sumo --fcd-output")
        self.parser.StartElementHandler = self._element

    def _element(self, tag: str, attributes: dict[str, str]) -> None:
        line = self.parser.CurrentLineNumber
        try:
            if tag == "timestep":
                self._time = _seconds(attributes["time"], line)
            elif tag in _MOVERS:
                if self._time is None:
                    raise self._fault(f"a {tag} stands outside any timestep")
                x, y = number(attributes["x"], "x", line), number(attributes["y"], "y", line)
                speed = number(attributes.get("speed", "0"), "the speed", line)
                self.rows[tag, attributes["id"]].extend((self._time, x, y, speed, line))
        except KeyError as error:
            raise self._fault(f"the {tag} has no attribute {error}") from None


def _seconds(text: str, line: int) -> float:
    if clock := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = map(float, clock.groups("0"))
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    return number(text, "the time", line)
