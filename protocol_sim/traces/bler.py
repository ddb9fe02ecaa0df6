"""A receiver's measured curve of block error rate against SINR."""

from dataclasses import dataclass

import numpy as np

from protocol_sim.arrays import Floats
from protocol_sim.scenario.errors import ScenarioError, within
from protocol_sim.traces.cache import load
from protocol_sim.traces.formats import read_table
from protocol_sim.traces.named import usual_columns
from protocol_sim.traces.packing import Content, unpack
from protocol_sim.traces.table import Table, Wanted, first

_COLUMNS = {"sinr_db": ("sinr_db", "snr_db", "sinr", "snr"), "bler": ("bler", "per", "fer")}


def load_bler(file: str) -> tuple[Floats, Floats]:
    """Rising SINRs in dB, and at each a block error rate that never rises."""
    return load(BlerFile(file))


@dataclass(frozen=True)
class BlerFile:
    file: str

    @property
    def files(self) -> tuple[str, ...]:
        return (self.file,)

    def read(self) -> tuple[Floats, Floats]:
        with within(self.file):
            return _curve(_table(unpack(self.file)))


def _table(content: Content) -> Table:
    """The columns by name, or the two of a file without a header."""
    try:
        names = usual_columns(content, _COLUMNS)
    except ScenarioError as unnamed:
        try:
            table = read_table(content, Wanted((1, 2)))
        except ScenarioError:
            raise unnamed from None
        if len(table.excerpt) != 2 or any(name not in cells for name, cells in table.excerpt):
            raise
        return table
    return read_table(content, Wanted(tuple(names.values())))


def _curve(table: Table) -> tuple[Floats, Floats]:
    if any(column.imag.any() for column in table.values):
        raise ScenarioError("it holds complex numbers")
    sinr_db, bler = (column.real.astype(np.float64) for column in table.values)
    rows = np.flatnonzero(~(np.isnan(sinr_db) & np.isnan(bler)))
    if len(rows) < 2:
        raise ScenarioError("it needs two rows at least")
    rows = rows[np.argsort(sinr_db[rows], kind="stable")]
    sinr_db, bler = sinr_db[rows], bler[rows]
    with np.errstate(invalid="ignore"):
        faults = {
            "sinr_db must be a number from -300 to 300": ~(np.abs(sinr_db) <= 300),
            "bler must be a number from 0 to 1, not a percentage": ~((bler >= 0) & (bler <= 1)),
            "this sinr_db comes twice; keep one curve in a file": np.diff(sinr_db, prepend=-301)
            == 0,
            "bler rises with sinr_db; smooth the curve": np.diff(bler, prepend=1) > 0,
        }
    for cause, where in faults.items():
        if (row := first(where)) is not None:
            found = f"{sinr_db[row]:g}, {bler[row]:g}"
            raise ScenarioError(f"{table.place(rows[row])} has {found}: {cause}")
    return sinr_db, bler
