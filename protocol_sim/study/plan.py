"""Every job of a run, checked before any of them starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from protocol_sim.protocol.plugins import Plugins
from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.sweep import Point
from protocol_sim.study.jobs import Job, plan_job
from protocol_sim.study.labels import point_label

_SETUP_SECONDS = 0.002


@dataclass(frozen=True, slots=True)
class Entry:
    """A job and its place in the run. `values` are those of the swept keys."""

    number: int
    point: int
    values: Mapping[str, Any]
    job: Job

    @property
    def frames(self) -> int:
        """The frames asked for; a precision may need fewer."""
        return self.job.scenario.frames

    @property
    def seconds(self) -> float:
        """Roughly how long those take on one core."""
        return _SETUP_SECONDS + self.frames * self.job.seconds_per_frame

    @property
    def label(self) -> str:
        """Such as `bi at cell.snr_db = 5`."""
        scheme = self.job.scheme
        return f"{scheme} at {point_label(self.values)}" if self.values else scheme


def plan(points: Sequence[Point], engine: str, plugins: Plugins) -> list[Entry]:
    """One entry per point and scheme, in the order of the result's rows."""
    entries: list[Entry] = []
    for index, point in enumerate(points):
        for scheme in point.scenario.schemes:
            try:
                job = plan_job(point.scenario, scheme, engine=engine, plugins=plugins)
            except ScenarioError as error:
                if not point.values:
                    raise
                raise ScenarioError(f"at {point_label(point.values)}: {error}") from None
            entries.append(Entry(len(entries), index, point.values, job))
    return entries
