"""Rules for the links' SNRs, their fading and their receivers."""

import math

from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.model.propagation import carrier_hz, moves
from protocol_sim.scenario.model.rules.antennas import check_antennas, check_interference
from protocol_sim.scenario.model.rules.faults import bad, changed
from protocol_sim.scenario.model.rules.motion import check_motion
from protocol_sim.scenario.model.rules.path_loss import check_one_per_link, check_path_loss
from protocol_sim.scenario.model.rules.traces import check_trace, takes_cell_noise
from protocol_sim.scenario.model.sections.channel import (
    DOPPLER_MODELS,
    FADING_KEYS,
    MODEL_KEYS,
    Channel,
)
from protocol_sim.scenario.model.sections.receiver import CURVE_KEYS, RECEIVER_KEYS
from protocol_sim.scenario.model.settings import Settings, sidelink_channel
from protocol_sim.scenario.model.values import fault

_NOISE = ("bandwidth_hz", "noise_dbm_per_hz", "noise_figure_db")
_BUDGET = ("tx_power_dbm", "reference_loss_db", *_NOISE)


def check_links(scenario: Settings) -> None:
    _fading(scenario, "channel", scenario.channel)
    _sidelink(scenario)
    _cell(scenario)
    check_path_loss(scenario)
    check_motion(scenario)
    check_antennas(scenario)
    check_interference(scenario)
    _receiver(scenario)


def _sidelink(scenario: Settings) -> None:
    snr_db = scenario.sidelink.snr_db
    if snr_db is not None and snr_db != math.inf:
        if snr_db > 300:
            raise fault("sidelink.snr_db", snr_db, "must be at most 300, or inf for perfect links")
        if scenario.sidelink.absolute:
            raise fault("sidelink.snr_db", snr_db, "a trace uses it only with normalise = true")
    if scenario.sidelink.tx_power_dbm is not None:
        _sidelink_budget(scenario)
    for key in changed(scenario.sidelink, ("csi_error", "impairment")) * (snr_db == math.inf):
        cause = "perfect sidelinks have none; give sidelink.snr_db a finite value"
        raise bad(scenario, f"sidelink.{key}", cause)
    _fading(scenario, "sidelink", sidelink_channel(scenario))


def _sidelink_budget(scenario: Settings) -> None:
    key = "sidelink.tx_power_dbm"
    if scenario.cell.tx_power_dbm is None:
        cause = "needs a link budget (cell.tx_power_dbm and cell.bandwidth_hz); without one, set"
        raise bad(scenario, key, f"{cause} sidelink.snr_db")
    if scenario.sidelink.snr_db is not None:
        raise bad(scenario, key, "give either this or sidelink.snr_db, not both")
    if scenario.sidelink.absolute:
        raise bad(scenario, key, "a trace uses it only with normalise = true")


def _fading(scenario: Settings, table: str, channel: Channel) -> None:
    model = channel.model
    _lists(scenario, table, channel)
    if channel.csi_error and channel.absolute:
        cause = f"needs each link's mean SNR, which a trace has only with {table}.normalise = true"
        raise bad(scenario, f"{table}.csi_error", cause)
    if model == "double-ring" and table == "channel":
        cause = 'is for sidelinks, since the BS stands still; a link to it is "jakes"'
        raise bad(scenario, "channel.model", cause)
    if model not in MODEL_KEYS:
        return
    for key in changed(channel, FADING_KEYS):
        if key not in MODEL_KEYS[model]:
            models = (name for name in MODEL_KEYS if table == "sidelink" or name != "double-ring")
            owners = " or ".join(f'"{name}"' for name in models if key in MODEL_KEYS[name])
            follows = table == "sidelink" and scenario.sidelink.model is None
            cause = f'applies only with {table}.model = {owners}, but the model is "{model}"'
            cause += ", following [channel]" if follows else ""
            raise fault(f"{table}.{key}", getattr(channel, key), cause)
    if channel.rician_k is not None and channel.nakagami_m is not None:
        raise fault(f"{table}.rician_k", channel.rician_k, f"excludes {table}.nakagami_m")
    if model == "gauss-markov" and channel.correlation_ms is None:
        raise fault(f"{table}.model", model, f"needs {table}.correlation_ms")
    if model in DOPPLER_MODELS:
        _doppler(scenario, table, channel)
    if model == "trace":
        check_trace(scenario, table, channel)


def _lists(scenario: Settings, table: str, channel: Channel) -> None:
    for key, values in channel.per_link.items():
        if scenario.groups:
            raise fault(f"{table}.{key}", values, "must be one number in a cell with [groups]")
        check_one_per_link(scenario, f"{table}.{key}")


def _doppler(scenario: Settings, table: str, channel: Channel) -> None:
    found = changed(channel, ("doppler_hz", "speed_mps", "carrier_hz"))
    has_speed = channel.speed_mps is not None or moves(scenario)
    by_speed = "doppler_hz" not in found and has_speed and carrier_hz(scenario, channel)
    if not (by_speed or found == ["doppler_hz"]):
        speed = "" if moves(scenario) else f"{table}.speed_mps and "
        cause = f"needs either {table}.doppler_hz, or {speed}{table}.carrier_hz"
        cause += f", but has {' and '.join(found)}" if found else ""
        raise fault(f"{table}.model", channel.model, cause)


def _receiver(scenario: Settings) -> None:
    receiver = scenario.receiver
    for word in changed(receiver, CURVE_KEYS):
        for needed in ("file",) if word == "columns" else ("file", "id_column", "id"):
            if getattr(receiver, needed) is None:
                raise bad(scenario, f"receiver.{word}", f"needs receiver.{needed}")
    if receiver.model not in RECEIVER_KEYS:
        return
    for model, key in RECEIVER_KEYS.items():
        given = key and getattr(receiver, key) is not None
        if key and not given and model == receiver.model:
            raise bad(scenario, "receiver.model", f"needs receiver.{key}")
        if given and model != receiver.model:
            raise bad(scenario, f"receiver.{key}", f'applies only with receiver.model = "{model}"')


def _cell(scenario: Settings) -> None:
    cell, sidelink = scenario.cell, scenario.sidelink
    budget = changed(cell, _BUDGET)
    if takes_cell_noise(scenario.channel) or takes_cell_noise(sidelink):
        budget = [key for key in budget if key not in _NOISE]
    if budget and cell.snr_db is not None:
        cause = f"give either this or a link budget, not both (cell.{budget[0]} is set too)"
        raise fault("cell.snr_db", cell.snr_db, cause)
    if budget:
        for key in ("tx_power_dbm", "bandwidth_hz"):
            if getattr(cell, key) is None:
                raise bad(scenario, f"cell.{budget[0]}", f"a link budget also needs cell.{key}")
        if abs(cell.reference_snr_db) > 300:
            cause = f"the link budget gives an SNR of {cell.reference_snr_db:.0f} dB, beyond +-300"
            raise bad(scenario, "cell.tx_power_dbm", cause)
    elif cell.snr_db is None and not scenario.channel.absolute:
        raise ScenarioError(
            "cell.snr_db: is missing; give it, or a link budget "
            "(cell.tx_power_dbm and cell.bandwidth_hz)"
        )
