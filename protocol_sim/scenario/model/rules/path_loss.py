"""Rules for the mean SNRs: gains in place of a geometry, and the standards' path loss."""

import math
from operator import attrgetter

from protocol_sim.scenario.model.propagation import (
    FAMILIES,
    POWER_LAW,
    Family,
    path_loss_name,
    table_of,
)
from protocol_sim.scenario.model.rules.faults import bad, changed
from protocol_sim.scenario.model.settings import Settings

_KEYS = {"channel": "cell.path_loss", "sidelink": "sidelink.path_loss"}


def check_path_loss(scenario: Settings) -> None:
    _gains(scenario)
    for family in FAMILIES:
        if path_loss_name(scenario, family) != POWER_LAW:
            _standard(scenario, family)
        elif table_of(scenario, family).shadowing_db == "standard":
            cause = f"the power law has no standard value; give one in dB, or set {_KEYS[family]}"
            raise bad(scenario, f"{family}.shadowing_db", cause)


def check_one_per_link(scenario: Settings, key: str) -> None:
    """A list under `[channel]` has an entry per user, and one under `[sidelink]` one per pair."""
    values, users = attrgetter(key)(scenario), scenario.users.placed
    each, links = "user", users
    if key.startswith("sidelink"):
        each, links = "pair of users, in the order 1-2, 1-3, .., 2-3, ..", math.comb(users, 2)
    if isinstance(values, tuple) and len(values) != links:
        cause = f"needs one entry per {each}: {links}, not {len(values)}; or give one for all"
        raise bad(scenario, key, cause)


def _gains(scenario: Settings) -> None:
    if scenario.users.gains_db and scenario.channel.absolute:
        cause = "a trace gives the SNRs itself, unless channel.normalise = true"
        raise bad(scenario, "users.gains_db", cause)
    if scenario.sidelink.gains_db is None:
        return
    if not scenario.users.gains_db:
        cause = "applies only with users.gains_db; otherwise the users' places give the gains"
        raise bad(scenario, "sidelink.gains_db", cause)
    if scenario.sidelink.absolute:
        cause = "a trace gives the SNRs itself, unless sidelink.normalise = true"
        raise bad(scenario, "sidelink.gains_db", cause)
    check_one_per_link(scenario, "sidelink.gains_db")


def _standard(scenario: Settings, family: Family) -> None:
    cell, sidelink = scenario.cell, scenario.sidelink
    key = _KEYS[family if sidelink.path_loss else "channel"]
    if scenario.users.gains_db:
        raise bad(scenario, key, "needs the users' places, but users.gains_db stands in for them")
    if table_of(scenario, family).absolute and key == _KEYS[family]:
        raise bad(scenario, key, f"a trace uses it only with {family}.normalise = true")
    if cell.tx_power_dbm is None:
        cause = "needs a link budget (cell.tx_power_dbm and cell.bandwidth_hz), not cell.snr_db"
        raise bad(scenario, key, cause)
    if cell.carrier_hz is None:
        raise bad(scenario, key, "needs cell.carrier_hz")
    if family == "sidelink" and changed(sidelink, ("snr_db",)) and sidelink.snr_db != math.inf:
        cause = (
            f'is the SNR at a reference distance, which "{path_loss_name(scenario, family)}" has '
            'not; give sidelink.tx_power_dbm, or set sidelink.path_loss = "power-law"'
        )
        raise bad(scenario, "sidelink.snr_db", cause)
