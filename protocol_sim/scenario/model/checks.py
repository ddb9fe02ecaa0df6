"""The rules that tie one key to another."""

import math
from operator import attrgetter

from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.model.fields import MAX_USERS, Section, per_user
from protocol_sim.scenario.model.sections import FADING_KEYS, MODEL_KEYS, PER_USER_KEYS, Channel
from protocol_sim.scenario.model.settings import (
    COOPERATIVE,
    SCHEMES,
    Settings,
    has_trace,
    sidelink_channel,
)
from protocol_sim.scenario.model.values import fault

SUM_TOLERANCE = 1e-6
MAX_ARRIVALS = 100  # per user and direct phase

_NOISE = ("bandwidth_hz", "noise_dbm_per_hz", "noise_figure_db")
_BUDGET = ("tx_power_dbm", "reference_loss_db", *_NOISE)
_WITHOUT_SIDELINKS = set(SCHEMES) - set(COOPERATIVE)


def check(scenario: Settings) -> None:
    """Raise ScenarioError for the first rule broken by a scenario's keys, events aside."""
    _schemes(scenario)
    _users(scenario)
    _lists(scenario)
    _power(scenario)
    _fading(scenario, "channel", scenario.channel)
    _sidelink(scenario)
    _cell(scenario)
    _traffic(scenario)
    _sampling(scenario)


def _bad(scenario: Settings, key: str, cause: str) -> ScenarioError:
    return fault(key, attrgetter(key)(scenario), cause)


def _changed(section: Section, keys: tuple[str, ...]) -> list[str]:
    """Those of the keys that differ from their defaults."""
    fields = type(section).model_fields
    return [key for key in keys if getattr(section, key) != fields[key].default]


def _schemes(scenario: Settings) -> None:
    names = scenario.schemes
    if not names or not all(names):
        raise _bad(scenario, "schemes", 'must name at least one scheme, such as "bi", and no blank')
    if len(set(names)) < len(names):
        raise _bad(scenario, "schemes", "names a scheme twice")


def _users(scenario: Settings) -> None:
    users = scenario.users
    places = _changed(users, ("positions_m", "distances_m", "ring"))
    if len(places) != 1:
        found = f", not {' and '.join(places)}" if places else ""
        raise ScenarioError(f"users: give exactly one of positions_m, distances_m and ring{found}")
    if not 1 <= users.count <= MAX_USERS:
        cause = f"must place 1 to {MAX_USERS} users, not {users.count}"
        raise _bad(scenario, f"users.{places[0]}", cause)
    if users.spread_deg and users.distances_m is None:
        raise _bad(scenario, "users.spread_deg", "applies only with users.distances_m")
    if users.ring and users.ring.width_m > users.ring.radius_m:
        cause = f"must be at most users.ring.radius_m, which is {users.ring.radius_m:g}"
        raise _bad(scenario, "users.ring.width_m", cause)


def _lists(scenario: Settings) -> None:
    count = scenario.users.count
    for key in PER_USER_KEYS:
        value = attrgetter(key)(scenario)
        if isinstance(value, tuple) and len(value) != count:
            shares = key.partition(".")[0] in ("power", "oma")
            other = f"remove it (--set {key}=) for the default" if shares else "give one for all"
            cause = f"needs one entry per user: {count}, not {len(value)}; or {other}"
            raise fault(key, value, cause)
    for key in ("power.split", "oma.power", "oma.share"):
        shares = attrgetter(key)(scenario)
        if shares and abs(math.fsum(shares) - 1) > SUM_TOLERANCE:
            raise fault(key, shares, f"must sum to 1, but sums to {math.fsum(shares):.9g}")
    for key in ("exchange.range_db", "feedback.range_db"):
        low, high = attrgetter(key)(scenario)
        if low >= high:
            raise _bad(scenario, key, "must be [low, high] with low below high")


def _power(scenario: Settings) -> None:
    power, count = scenario.power, scenario.users.count
    if power.split and power.objective:
        raise _bad(scenario, "power.objective", "chooses the split, so leave out power.split")
    if power.objective == "max-sum-rate" and power.min_rate is None:
        raise _bad(scenario, "power.objective", "needs power.min_rate, each user's least rate")
    if power.objective != "max-sum-rate" and power.min_rate is not None:
        raise _bad(scenario, "power.min_rate", 'applies only with power.objective = "max-sum-rate"')
    if power.method == "bisection" and count != 2:
        raise _bad(scenario, "power.method", f'is for two users, not {count}; use "exact"')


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
    for key in _changed(channel, FADING_KEYS):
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
        found = _changed(channel, ("doppler_hz", "speed_mps", "carrier_hz"))
        if found not in (["doppler_hz"], ["speed_mps", "carrier_hz"]):
            cause = f"needs either {table}.doppler_hz, or {table}.speed_mps and {table}.carrier_hz"
            cause += f", but has {' and '.join(found)}" if found else ""
            raise fault(f"{table}.model", model, cause)
    if model == "trace":
        _trace(scenario, table, channel)


def _trace(scenario: Settings, table: str, channel: Channel) -> None:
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
    if _takes_cell_noise(channel) and scenario.cell.bandwidth_hz is None:
        cause = f"needs the noise power: give {table}.noise_dbm or cell.bandwidth_hz"
        raise fault(f"{table}.unit", channel.unit, cause)


def _takes_cell_noise(channel: Channel) -> bool:
    return channel.absolute and channel.unit == "dbm" and channel.noise_dbm is None


def _cell(scenario: Settings) -> None:
    cell, sidelink = scenario.cell, scenario.sidelink
    budget = _changed(cell, _BUDGET)
    if _takes_cell_noise(scenario.channel) or _takes_cell_noise(sidelink):
        budget = [key for key in budget if key not in _NOISE]
    if budget and cell.snr_db is not None:
        cause = f"give either this or a link budget, not both (cell.{budget[0]} is set too)"
        raise fault("cell.snr_db", cell.snr_db, cause)
    if budget:
        for key in ("tx_power_dbm", "bandwidth_hz"):
            if getattr(cell, key) is None:
                raise _bad(scenario, f"cell.{budget[0]}", f"a link budget also needs cell.{key}")
        if abs(cell.reference_snr_db) > 300:
            cause = f"the link budget gives an SNR of {cell.reference_snr_db:.0f} dB, beyond +-300"
            raise _bad(scenario, "cell.tx_power_dbm", cause)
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


def _traffic(scenario: Settings) -> None:
    traffic = scenario.traffic
    if traffic.rate_hz is None:
        if traffic.model != "saturated":
            raise _bad(scenario, "traffic.model", "needs traffic.rate_hz, in packets per second")
    elif traffic.model == "saturated":
        cause = 'applies only with traffic.model = "poisson" or "periodic"'
        raise _bad(scenario, "traffic.rate_hz", cause)
    elif max(per_user(traffic.rate_hz, 1)) * scenario.timing.direct_ms > MAX_ARRIVALS * 1000:
        cause = f"is over {MAX_ARRIVALS} arrivals per timing.direct_ms, and a frame carries one"
        raise _bad(scenario, "traffic.rate_hz", cause)


def _sampling(scenario: Settings) -> None:
    users, links = scenario.users, (scenario.channel, scenario.sidelink)
    random = users.order == "random" or any(link.shadowing_db for link in links)
    if users.drops is not None and users.ring:
        raise _bad(scenario, "users.drops", "a ring has its own; set users.ring.drops")
    if users.drops is not None and not random:
        raise _bad(scenario, "users.drops", 'applies only with shadowing or order = "random"')
    if scenario.replications is None:
        return
    if users.ring or random:
        key = "users.ring.drops" if users.ring else "users.drops"
        raise _bad(scenario, "replications", f"each drop is a replication here; set {key}")
    if has_trace(scenario):
        raise _bad(scenario, "replications", "a trace is a single timeline; leave this key out")
    if scenario.replications > scenario.frames:
        raise _bad(scenario, "replications", f"must be at most frames, which is {scenario.frames}")
