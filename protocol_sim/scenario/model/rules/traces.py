"""Rules for the keys of a measured trace."""

import math

from protocol_sim.scenario.model.sections.channel import Channel
from protocol_sim.scenario.model.settings import (
    Settings,
)
from protocol_sim.scenario.model.values import fault


def check_trace(scenario: Settings, table: str, channel: Channel) -> None:
    missing = [
        key for key in ("file", "time_column", "columns", "unit") if getattr(channel, key) is None
    ]
    if missing:
        raise fault(
            f"{table}.model", "trace", "needs " + ", ".join(f"{table}.{k}" for k in missing)
        )
    count, columns = scenario.users.count, channel.columns or ()
    each, links = ("user", count) if table == "channel" else ("pair of users", math.comb(count, 2))
    if len(columns) != links:
        cause = f"needs one entry per {each}: {links}, not {len(columns)}"
        raise fault(f"{table}.columns", columns, cause)
    holds_complex = str(channel.file).lower().endswith((".npy", ".mat"))
    for number, column in enumerate(columns, 1):
        if isinstance(column, tuple) != (channel.unit == "complex") and not holds_complex:
            form = "a [real, imaginary] pair" if channel.unit == "complex" else "a single column"
            cause = f'must be {form} with unit = "{channel.unit}"'
            raise fault(f"{table}.columns.{number}", column, cause)
    if channel.noise_dbm is not None and channel.unit != "dbm":
        raise fault(f"{table}.noise_dbm", channel.noise_dbm, 'applies only with unit = "dbm"')
    if takes_cell_noise(channel) and scenario.cell.bandwidth_hz is None:
        cause = f"needs the noise power: give {table}.noise_dbm or cell.bandwidth_hz"
        raise fault(f"{table}.unit", channel.unit, cause)


def takes_cell_noise(channel: Channel) -> bool:
    return channel.absolute and channel.unit == "dbm" and channel.noise_dbm is None
