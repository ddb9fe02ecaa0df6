"""Rules for path loss and fading."""

import math

from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.model.rules.faults import bad, changed
from protocol_sim.scenario.model.rules.traces import check_trace, takes_cell_noise
from protocol_sim.scenario.model.sections.channel import FADING_KEYS, MODEL_KEYS, Channel
from protocol_sim.scenario.model.settings import (
    COOPERATIVE,
    SCHEMES,
    Settings,
    sidelink_channel,
)
from protocol_sim.scenario.model.values import fault

_NOISE = ("bandwidth_hz", "noise_dbm_per_hz", "noise_figure_db")
_BUDGET = ("tx_power_dbm", "reference_loss_db", *_NOISE)
_WITHOUT_SIDELINKS = set(SCHEMES) - set(COOPERATIVE)


def check_links(scenario: Settings) -> None:
    _fading(scenario, "channel", scenario.channel)
    _sidelink(scenario)
    _cell(scenario)


def _sidelink(scenario: Settings) -> None:
    snr_db = scenario.sidelink.snr_db
    if snr_db is not None and snr_db != math.inf:
        if snr_db > 300:
            raise fault("sidelink.snr_db", snr_db, "must be at most 300, or inf for perfect links")
        if scenario.sidelink.absolute:
            raise fault("sidelink.snr_db", snr_db, "a trace uses it only with normalise = true")
    _fading(scenario, "sidelink", sidelink_channel(scenario))


def _fading(scenario: Settings, table: str, channel: Channel) -> None:
    model = channel.model
    if model not in MODEL_KEYS:
        return
    for key in changed(channel, FADING_KEYS):
        if key not in MODEL_KEYS[model]:
            owners = " or ".join(f'"{name}"' for name, keys in MODEL_KEYS.items() if key in keys)
            follows = table == "sidelink" and scenario.sidelink.model is None
            cause = f'applies only with {table}.model = {owners}, but the model is "{model}"'
            cause += ", following [channel]" if follows else ""
            raise fault(f"{table}.{key}", getattr(channel, key), cause)
    if channel.rician_k is not None and channel.nakagami_m is not None:
        raise fault(f"{table}.rician_k", channel.rician_k, f"excludes {table}.nakagami_m")
    if model == "gauss-markov" and channel.correlation_ms is None:
        raise fault(f"{table}.model", model, f"needs {table}.correlation_ms")
    if model == "jakes":
        found = changed(channel, ("doppler_hz", "speed_mps", "carrier_hz"))
        if found not in (["doppler_hz"], ["speed_mps", "carrier_hz"]):
            cause = f"needs either {table}.doppler_hz, or {table}.speed_mps and {table}.carrier_hz"
            cause += f", but has {' and '.join(found)}" if found else ""
            raise fault(f"{table}.model", model, cause)
    if model == "trace":
        check_trace(scenario, table, channel)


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
    elif cell.snr_db is None:
        if not scenario.channel.absolute:
            raise ScenarioError(
                "cell.snr_db: is missing; give it, or a link budget "
                "(cell.tx_power_dbm and cell.bandwidth_hz)"
            )
        relayed = not _WITHOUT_SIDELINKS.issuperset(scenario.schemes)
        if relayed and sidelink.snr_db is None and not sidelink.absolute:
            raise ScenarioError(
                "sidelink.snr_db: is missing; the trace gives the SNR of the BS links only"
            )
