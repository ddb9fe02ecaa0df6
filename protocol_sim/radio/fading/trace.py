"""Measured channels: a trace in memory, and the model that replays it."""

import hashlib
import stat
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from protocol_sim.arrays import Floats, Ints
from protocol_sim.radio.fading.model import ChannelModel, Link
from protocol_sim.radio.geometry import pair_index
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.model.sections.channel import Channel
from protocol_sim.scenario.model.settings import sidelink_channel
from protocol_sim.scenario.scenario import Scenario
from protocol_sim.traces.samples import Source, read_samples
from protocol_sim.traces.table import Column

_KEPT = 4  # traces that stay in memory once read


@dataclass(frozen=True, eq=False)
class Trace:
    """A file's samples. Each holds until the next; the last, for the median spacing."""

    times_ns: Ints  # [samples], increasing from 0
    power: Floats  # [links, samples], linear; milliwatts for `dbm`
    mean: Floats  # [links], over time
    duration_ns: int
    sha256: str


class Reading(NamedTuple):
    """A file and how to read it."""

    file: str
    time_column: Column
    columns: tuple[Source, ...]
    unit: str


Version = tuple[int, int] | None  # a file's size and time of change here; None if there is none

_traces: dict[Reading, tuple[Version, Trace]] = {}


def load_trace(settings: Channel) -> Trace:
    """The trace that `settings` name. Its file is read once, and again if it changes."""
    reading = _reading(settings)
    version = _version(reading.file)
    if reading not in _traces or _traces[reading][0] != version:
        if version is None:
            raise ScenarioError(f"{reading.file}: no such file")
        while len(_traces) >= _KEPT:
            del _traces[next(iter(_traces))]
        _traces[reading] = version, _read(reading)
    trace = _traces[reading][1]
    if settings.normalise and not trace.mean.all():
        column = reading.columns[trace.mean.argmin()]
        raise ScenarioError(f"{reading.file}: column {column!r} is all zero, so it has no mean")
    return trace


def needed(scenario: Scenario) -> dict[Reading, Trace]:
    """The traces that a scenario replays, for `provide` in another process."""
    families = scenario.channel, sidelink_channel(scenario)
    return {_reading(each): load_trace(each) for each in families if each.model == "trace"}


def provide(traces: Mapping[Reading, Trace]) -> None:
    """Use these traces in place of their files, which need not exist on this machine."""
    for reading, trace in traces.items():
        _traces[reading] = _version(reading.file), trace


def noise_power(scenario: Scenario, settings: Channel) -> float:
    """What turns the powers of a trace that is not normalised into SNRs."""
    if settings.unit != "dbm":
        return 1.0
    noise_dbm = scenario.cell.noise_dbm if settings.noise_dbm is None else settings.noise_dbm
    assert noise_dbm is not None
    return 10 ** (noise_dbm / 10)


class Replay(ChannelModel):
    """The last sample at or before each time; the same in every replication.

    With `normalise` the power has unit mean over the trace. Without, it is the SNR itself.
    """

    name = "trace"

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        settings, scenario = link.settings, link.scenario
        self._trace = load_trace(settings)
        a, b = link.ends
        column = pair_index(scenario.users.count)[a - 1, b - 1] if a else b - 1
        self._samples: Floats = self._trace.power[column]
        means = self._trace.mean
        self._unit = means[column] if settings.normalise else noise_power(scenario, settings)

    def power(self, times_ns: Ints) -> Floats:
        trace, settings = self._trace, self.link.settings
        times_ns = np.maximum(times_ns, 0)
        if settings.loop:
            times_ns %= trace.duration_ns
        elif (latest := times_ns.max(initial=0)) > trace.duration_ns:
            raise ScenarioError(
                f"{settings.file}: the run reaches {latest / 1e9:g} s, but the trace ends at "
                f"{trace.duration_ns / 1e9:g} s; run fewer frames, or set loop = true"
            )
        return self._samples[trace.times_ns.searchsorted(times_ns, "right") - 1] / self._unit


def _reading(settings: Channel) -> Reading:
    assert settings.file is not None
    assert settings.time_column is not None
    assert settings.columns is not None
    assert settings.unit is not None
    return Reading(settings.file, settings.time_column, settings.columns, settings.unit)


def _version(file: str) -> Version:
    try:
        status = Path(file).stat()
    except (OSError, ValueError):
        return None
    return (status.st_size, status.st_mtime_ns) if stat.S_ISREG(status.st_mode) else None


def _read(reading: Reading) -> Trace:
    path = Path(reading.file)
    times, power = read_samples(path, reading.time_column, reading.columns, reading.unit)
    gaps = np.diff(times)
    holds = np.append(gaps, int(np.median(gaps)))
    duration = int(times[-1]) + int(holds[-1])
    mean = np.array([np.sum(row * holds) for row in power]) / duration
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return Trace(times, power, mean, duration, digest)
