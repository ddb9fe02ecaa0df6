"""Each file is parsed once in a process, and again only when it changes."""

import stat
from collections.abc import Hashable, Mapping
from typing import Any, Protocol, TypeVar

from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.traces.packing import locate

T_co = TypeVar("T_co", covariant=True)


class Reading(Hashable, Protocol[T_co]):
    """Some files, and a way to read them."""

    @property
    def files(self) -> tuple[str, ...]: ...

    def read(self) -> T_co: ...


Version = tuple[int, int] | None  # a file's size and time of change here; None if there is none

_kept: dict[Reading[Any], tuple[list[Version], Any]] = {}


def load(reading: Reading[T_co]) -> T_co:
    """What a reading gives."""
    versions = _versions(reading)
    if reading not in _kept or _kept[reading][0] != versions:
        if None in versions:
            raise ScenarioError(f"{reading.files[versions.index(None)]}: no such file")
        _kept[reading] = versions, reading.read()
    content: T_co = _kept[reading][1]
    return content


def provide(contents: Mapping[Reading[Any], Any]) -> None:
    """Use what another process read in place of the files, which need not exist here."""
    for reading, content in contents.items():
        _kept[reading] = _versions(reading), content


def forget_outdated() -> None:
    """Free the memory of files that have since changed or gone."""
    for reading, (versions, _) in list(_kept.items()):
        if versions != _versions(reading):
            _kept.pop(reading, None)


def _versions(reading: Reading[Any]) -> list[Version]:
    return [_version(file) for file in reading.files]


def _version(file: str) -> Version:
    try:
        status = locate(file)[0].stat()
    except (OSError, ValueError):
        return None
    return (status.st_size, status.st_mtime_ns) if stat.S_ISREG(status.st_mode) else None
