"""A measured channel in memory: the links of one or more files, on one clock."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from protocol_sim.arrays import Floats, Ints
from protocol_sim.caveats.caveat import Caveat, reworded
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.model.sections.trace import TRACE_KEYS, TraceKeys
from protocol_sim.traces.cache import load
from protocol_sim.traces.samples import Samples, read_links

_READ_WITH = [key for key in TRACE_KEYS if key not in ("noise_dbm", "normalise", "loop")]
_LONG_SILENCE = 0.1, 10  # as a share of the trace, and in a link's median spacings


@dataclass(frozen=True, eq=False)
class Trace:
    """Each link's samples. A sample holds until the next, and the first also before its time."""

    times_ns: list[Ints]  # rising; the earliest of all is 0
    power: list[Floats]  # linear; milliwatts for `dbm`
    mean: Floats  # [links], over time
    duration_ns: int
    names: list[str]  # of the links, for messages
    doubts: list[Caveat]

    def power_at(self, link: int, times_ns: Ints) -> Floats:
        """The last sample at or before each time."""
        rows = self.times_ns[link].searchsorted(times_ns, "right") - 1
        return self.power[link].take(rows, mode="clip")


def load_trace(settings: TraceKeys) -> Trace:
    """The trace that `settings` name."""
    trace = load(TraceFiles.of(settings))
    if settings.normalise and not trace.mean.all():
        raise ScenarioError(f"{trace.names[trace.mean.argmin()]} is all zero, so it has no mean")
    return trace


@dataclass(frozen=True)
class TraceFiles:
    """The files of a trace, and the keys that decide how they are read."""

    values: tuple[object, ...]
    keys: TraceKeys = field(compare=False)

    @classmethod
    def of(cls, settings: TraceKeys) -> "TraceFiles":
        return cls(tuple(getattr(settings, key) for key in _READ_WITH), settings)

    @property
    def files(self) -> tuple[str, ...]:
        return self.keys.files

    def read(self) -> Trace:
        links = self.keys.links
        if not links:  # A lone user has no sidelinks.
            return Trace([], [], np.empty(0), 2**62, [], [])
        by_file = defaultdict(list)
        for file, source, device in links:
            by_file[file].append((source, device))
        found = {file: iter(read_links(file, self.keys, each)) for file, each in by_file.items()}
        return _joined([(file, next(found[file])) for file, _, _ in links])


def _joined(links: list[tuple[str, Samples]]) -> Trace:
    """A link's last sample holds for its median spacing, and the trace ends with its first file.

    Files that overlap in time share their clock. Otherwise each counts from its first stamp.
    """
    clocks = {id(samples.times_ns): samples.times_ns for _, samples in links}  # often shared
    usual = {key: int(np.median(np.diff(times_ns))) for key, times_ns in clocks.items()}
    spacings = [usual[id(samples.times_ns)] for _, samples in links]
    starts: dict[str, int] = {}
    ends: dict[str, int] = {}
    for (file, samples), spacing in zip(links, spacings, strict=True):
        start = samples.origin_ns + int(samples.times_ns[0])
        end = samples.origin_ns + int(samples.times_ns[-1]) + spacing
        starts[file] = min(starts.get(file, start), start)
        ends[file] = max(ends.get(file, end), end)
    if max(starts.values()) < min(ends.values()):
        starts = dict.fromkeys(starts, min(starts.values()))
    duration = min(ends[file] - starts[file] for file in ends)

    shifts = [samples.origin_ns - starts[file] for file, samples in links]
    times = [
        s.times_ns + by if by else s.times_ns for (_, s), by in zip(links, shifts, strict=True)
    ]
    power = [samples.power for _, samples in links]
    mean = np.array([_mean(*link, duration) for link in zip(times, power, strict=True)])
    names = [f"{file}: {samples.name}" for file, samples in links]
    doubts = [
        reworded(each, f"{file}: {each}", file=file) for file, s in links for each in s.doubts
    ]
    for link in zip(names, times, spacings, strict=True):
        doubts += _silences(*link, duration)
    return Trace(times, power, mean, duration, names, list(dict.fromkeys(doubts)))


def _mean(times_ns: Ints, power: Floats, duration_ns: int) -> float:
    edges = np.concatenate([[0], times_ns[1:], [duration_ns]]).clip(max=duration_ns)
    return float(np.sum(power * np.diff(edges)) / duration_ns)


def _silences(name: str, times_ns: Ints, spacing_ns: int, duration_ns: int) -> Iterator[Caveat]:
    """A device that starts late or stops early is not measured for a good part of the trace."""
    share, spacings = _LONG_SILENCE
    start, end = int(times_ns[0]), int(times_ns[-1])
    if max(start, duration_ns - end) > max(share * duration_ns, spacings * spacing_ns):
        yield Caveat(
            "silent-link",
            f"{name} has samples only from {start / 1e9:g} to {end / 1e9:g} s of the trace's "
            f"{duration_ns / 1e9:g} s; before and after, its first and last sample hold",
            link=name,
            start_s=start / 1e9,
            end_s=end / 1e9,
        )
