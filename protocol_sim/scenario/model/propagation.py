"""What the keys say about propagation, for each family of links."""

from typing import Literal

from protocol_sim.scenario.model.sections.channel import Channel
from protocol_sim.scenario.model.settings import Settings

Family = Literal["channel", "sidelink"]
"""The BS links or the sidelinks, by the name of their table."""

FAMILIES: tuple[Family, ...] = ("channel", "sidelink")
POWER_LAW = "power-law"


def table_of(scenario: Settings, family: Family) -> Channel:
    """The family's own table, with nothing taken from the other."""
    return scenario.channel if family == "channel" else scenario.sidelink


def path_loss_name(scenario: Settings, family: Family) -> str:
    """The family's path-loss model. The sidelinks follow the cell unless they have their own."""
    own = scenario.sidelink.path_loss if family == "sidelink" else None
    return own or scenario.cell.path_loss


def sight(scenario: Settings, family: Family) -> bool | Literal["random"]:
    """Whether the family's links have a line of sight. The sidelinks follow the cell here too."""
    choices = (scenario.sidelink.los if family == "sidelink" else None, scenario.cell.los)
    return next((los for los in choices if los is not None), "random")


def random_sight(scenario: Settings, family: Family) -> bool:
    """Whether the line of sight, or the loss behind a vehicle, is drawn for each drop."""
    name, los = path_loss_name(scenario, family), sight(scenario, family)
    if name == POWER_LAW or not _has_geometry(scenario, family):
        return False
    return los == "random" or (name == "v2v-highway" and not los)


def transmit_snr_db(scenario: Settings, family: Family) -> float:
    """The mean SNR at the reference distance or, under a standard's path loss, before any loss."""
    cell, sidelink = scenario.cell, scenario.sidelink
    snr_db = cell.reference_snr_db
    if family == "sidelink" and sidelink.snr_db is not None:
        return sidelink.snr_db
    if family == "sidelink" and sidelink.tx_power_dbm is not None:
        assert cell.tx_power_dbm is not None
        snr_db += sidelink.tx_power_dbm - cell.tx_power_dbm
    if path_loss_name(scenario, family) != POWER_LAW:
        snr_db += cell.reference_loss_db
    return snr_db


def carrier_hz(scenario: Settings, settings: Channel) -> float | None:
    """The carrier that turns speeds into a family's Doppler shifts: its own, or else the cell's."""
    return settings.carrier_hz or scenario.cell.carrier_hz


def moves(scenario: Settings) -> bool:
    """Whether the users follow lines, waypoints or tracks. Timed `move` events do not count."""
    users = scenario.users
    return bool(users.velocity_mps or users.waypoint or users.tracks)


def shadowed(scenario: Settings) -> bool:
    """Whether a link's loss is random for a given geometry: by shadowing, or by line of sight."""
    return any(
        table_of(scenario, family).shadowing_db or random_sight(scenario, family)
        for family in FAMILIES
    )


def has_drops(scenario: Settings) -> bool:
    """Whether positions, order, groups, shadowing or the line of sight are random."""
    users = scenario.users
    shuffled = users.order == "random" or (scenario.groups and scenario.groups.rule == "random")
    return bool(users.ring or users.waypoint or shuffled or shadowed(scenario))


def _has_geometry(scenario: Settings, family: Family) -> bool:
    """Whether the family has links whose mean SNR follows from their length."""
    if family == "channel":
        return not scenario.channel.absolute
    sidelink = scenario.sidelink
    return scenario.users.placed > 1 and not sidelink.absolute and sidelink.snr_db != float("inf")
