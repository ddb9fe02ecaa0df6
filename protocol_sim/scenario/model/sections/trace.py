"""The keys that `[channel]` and `[sidelink]` have for a measured trace."""

from typing import Literal

from pydantic import StrictFloat

from protocol_sim.scenario.model.fields import Decibels, Flag, PositiveTime, Section, Whole
from protocol_sim.scenario.model.values import first_few

Source = str | int | tuple[str | int, str | int]  # a link's column, or its (real, imaginary) pair


class TraceKeys(Section):
    """Which files hold a measured channel, and how to read them."""

    file: str | tuple[str, ...] | None = None
    time_column: str | Whole | None = None
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    sample_ms: PositiveTime | None = None
    columns: tuple[str | Whole | tuple[str | Whole, str | Whole], ...] | None = None
    id_column: str | Whole | None = None
    ids: tuple[str | Whole, ...] | None = None
    unit: Literal["db", "dbm", "power", "amplitude", "complex"] | None = None
    missing: tuple[StrictFloat | str, ...] | None = None
    noise_dbm: Decibels | None = None
    normalise: Flag = False
    loop: Flag = False

    @property
    def files(self) -> tuple[str, ...]:
        """`file` as a list."""
        return (self.file,) if isinstance(self.file, str) else self.file or ()

    @property
    def file_names(self) -> str:
        """The files, for a message."""
        return first_few(list(dict.fromkeys(self.files)))

    @property
    def links(self) -> list[tuple[str, Source, str | int | None]]:
        """Each measured link's file, column and device. A single entry serves all links."""
        files, columns, ids = self.files, self.columns or (), self.ids or (None,)
        count = max(len(files), len(columns), len(ids)) if columns else 0
        return [
            (files[n % len(files)], columns[n % len(columns)], ids[n % len(ids)])
            for n in range(count)
        ]


TRACE_KEYS = tuple(TraceKeys.model_fields)
