"""Rules for the keys of a measured trace."""

import math

from protocol_sim.scenario.model.sections.channel import Channel
from protocol_sim.scenario.model.settings import Settings
from protocol_sim.scenario.model.values import fault


def check_trace(scenario: Settings, table: str, channel: Channel) -> None:
    _required(table, channel)
    _one_per_link(scenario, table, channel)
    for number, column in enumerate(channel.columns or (), 1):
        if isinstance(column, tuple) and channel.unit != "complex":
            cause = f'must be a single column with unit = "{channel.unit}"'
            raise fault(f"{table}.columns.{number}", column, cause)
    if channel.noise_dbm is not None and channel.unit != "dbm":
        raise fault(f"{table}.noise_dbm", channel.noise_dbm, 'applies only with unit = "dbm"')
    if takes_cell_noise(channel) and scenario.cell.bandwidth_hz is None:
        cause = f"needs the noise power: give {table}.noise_dbm or cell.bandwidth_hz"
        raise fault(f"{table}.unit", channel.unit, cause)


def takes_cell_noise(channel: Channel) -> bool:
    return channel.absolute and channel.unit == "dbm" and channel.noise_dbm is None


def _required(table: str, channel: Channel) -> None:
    counted = channel.sample_ms is not None
    keys = ("file", "sample_ms" if counted else "time_column", "columns", "unit")
    if missing := [key for key in keys if getattr(channel, key) is None]:
        cause = "needs " + ", ".join(f"{table}.{key}" for key in missing)
        if "time_column" in missing:
            cause += f"; for a file without times, give {table}.sample_ms"
        raise fault(f"{table}.model", "trace", cause)
    for key in ("time_column", "time_unit") if counted else ():
        if (value := getattr(channel, key)) is not None:
            raise fault(f"{table}.{key}", value, f"excludes {table}.sample_ms")
    for key, other in (("id_column", "ids"), ("ids", "id_column")):
        if (value := getattr(channel, key)) is not None and getattr(channel, other) is None:
            raise fault(f"{table}.{key}", value, f"needs {table}.{other}")


def _one_per_link(scenario: Settings, table: str, channel: Channel) -> None:
    """Files, ids or columns tell the links apart. Beside a full list, one entry serves all."""
    count = scenario.users.placed
    each, links = ("user", count) if table == "channel" else ("pair of users", math.comb(count, 2))
    lists = {"file": channel.files, "ids": channel.ids, "columns": channel.columns}
    given = {key: entries for key, entries in lists.items() if entries is not None}
    complete = any(len(entries) == links for entries in given.values())
    for key, entries in given.items():
        lone = len(entries) == 1 and (complete or key == "file")
        if len(entries) != links and not lone:
            cause = f"needs one entry per {each}: {links}, not {len(entries)}"
            raise fault(f"{table}.{key}", entries, cause)
