"""Tells a movement file's format from its content, and picks nodes from it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from protocol_sim.scenario.errors import ScenarioError, within
from protocol_sim.traces.cache import load
from protocol_sim.traces.formats import text_of, variables_of
from protocol_sim.traces.movement.fcd import read_fcd
from protocol_sim.traces.movement.ns2 import read_ns2
from protocol_sim.traces.movement.positions import read_positions
from protocol_sim.traces.movement.track import Track
from protocol_sim.traces.packing import WORKBOOKS, unpack
from protocol_sim.traces.table import find_id, listing


def load_tracks(file: str) -> Mapping[str, Track]:
    """Every node's track by its name: by number in an ns-2 file, else as the nodes appear."""
    return load(MovementFile(file))


def pick_tracks(file: str, ids: Sequence[str | int] | None, count: int) -> list[Track]:
    """The tracks of the nodes with these ids, or else of the first `count`."""
    tracks = load_tracks(file)
    names = list(tracks)
    with within(file):
        if ids is not None:
            return [tracks[find_id(each, names, "node")] for each in ids]
        if len(names) < count:
            raise ScenarioError(f"{count} users need a track each, but it has {listing(names)}")
    return [tracks[name] for name in names[:count]]


@dataclass(frozen=True)
class MovementFile:
    file: str

    @property
    def files(self) -> tuple[str, ...]:
        return (self.file,)

    def read(self) -> dict[str, Track]:
        with within(self.file):
            content = unpack(self.file)
            plain = content.suffix not in WORKBOOKS and variables_of(content) is None
            text = text_of(content) if plain else ""
            if re.match(r"\s*<", text):
                tracks = read_fcd(text)
            elif "$node_" in text or "$ns_" in text:
                tracks = read_ns2(text)
            else:
                tracks = read_positions(content)
            if not tracks:
                raise ScenarioError("it holds no positions")
            return tracks
