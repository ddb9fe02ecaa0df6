"""The rules that tie one key to another."""

import math
from operator import attrgetter

from protocol_sim.scenario.model.fields import per_user
from protocol_sim.scenario.model.propagation import has_drops
from protocol_sim.scenario.model.rules.faults import bad
from protocol_sim.scenario.model.rules.links import check_links
from protocol_sim.scenario.model.rules.medium import check_medium
from protocol_sim.scenario.model.rules.users import check_users
from protocol_sim.scenario.model.settings import PER_USER_KEYS, Settings, has_trace, seats
from protocol_sim.scenario.model.values import fault

SUM_TOLERANCE = 1e-6
MAX_ARRIVALS = 100  # per user and direct phase


def check(scenario: Settings) -> None:
    """Raise ScenarioError for the first rule broken by a scenario's keys, events aside."""
    _schemes(scenario)
    check_users(scenario)
    _lists(scenario)
    _power(scenario)
    check_links(scenario)
    check_medium(scenario)
    _traffic(scenario)
    _sampling(scenario)


def _schemes(scenario: Settings) -> None:
    names = scenario.schemes
    if not names or not all(names):
        raise bad(scenario, "schemes", 'must name at least one scheme, such as "bi", and no blank')
    if len(set(names)) < len(names):
        raise bad(scenario, "schemes", "names a scheme twice")


def _lists(scenario: Settings) -> None:
    users = scenario.users
    for key in PER_USER_KEYS:
        if not isinstance(value := attrgetter(key)(scenario), tuple):
            continue
        table = key.partition(".")[0]
        count, each, other = users.count, "user", "give one for all"
        if table in ("power", "oma"):
            count, each = seats(scenario), "member of a group" if scenario.groups else each
            other = f"remove it (--set {key}=) for the default"
        elif table in ("channel", "sidelink"):
            count = users.placed
        by_seat = key == "users.target_rates" and len(value) == seats(scenario)
        if len(value) != count and not by_seat:
            if scenario.relay.dedicated and not scenario.groups:
                each += ", dedicated relays included" + " (with 0)" * (table in ("power", "oma"))
            cause = f"needs one entry per {each}: {count}, not {len(value)}; or {other}"
            raise fault(key, value, cause)
    for key in ("power.split", "oma.power", "oma.share"):
        shares = attrgetter(key)(scenario)
        if shares and abs(math.fsum(shares) - 1) > SUM_TOLERANCE:
            raise fault(key, shares, f"must sum to 1, but sums to {math.fsum(shares):.9g}")
    for key in ("exchange.range_db", "feedback.range_db"):
        low, high = attrgetter(key)(scenario)
        if low >= high:
            raise bad(scenario, key, "must be [low, high] with low below high")


def _power(scenario: Settings) -> None:
    power, count = scenario.power, seats(scenario)
    if power.split and power.objective:
        raise bad(scenario, "power.objective", "chooses the split, so leave out power.split")
    if power.objective == "max-sum-rate" and power.min_rate is None:
        raise bad(scenario, "power.objective", "needs power.min_rate, each user's least rate")
    if power.objective != "max-sum-rate" and power.min_rate is not None:
        raise bad(scenario, "power.min_rate", 'applies only with power.objective = "max-sum-rate"')
    if power.method == "bisection" and count != 2:
        raise bad(scenario, "power.method", f'is for two users, not {count}; use "exact"')


def _traffic(scenario: Settings) -> None:
    traffic = scenario.traffic
    if traffic.chase and traffic.incremental:
        raise bad(scenario, "traffic.incremental", "give either this or traffic.chase, not both")
    adds_information = scenario.sidelink.combining == "ir"
    if adds_information and traffic.chase:
        cause = "is not modelled with traffic.chase; traffic.incremental adds up the attempts"
        raise bad(scenario, "sidelink.combining", cause)
    if scenario.receiver.model != "threshold" and (adds_information or traffic.incremental):
        key = "sidelink.combining" if adds_information else "traffic.incremental"
        cause = 'incremental redundancy is modelled only for receiver.model = "threshold"'
        raise bad(scenario, key, cause)
    if traffic.rate_hz is None:
        if traffic.model != "saturated":
            raise bad(scenario, "traffic.model", "needs traffic.rate_hz, in packets per second")
    elif traffic.model == "saturated":
        cause = 'applies only with traffic.model = "poisson" or "periodic"'
        raise bad(scenario, "traffic.rate_hz", cause)
    elif max(per_user(traffic.rate_hz, 1)) * scenario.timing.direct_ms > MAX_ARRIVALS * 1000:
        cause = f"is over {MAX_ARRIVALS} arrivals per timing.direct_ms, and a frame carries one"
        raise bad(scenario, "traffic.rate_hz", cause)


def _sampling(scenario: Settings) -> None:
    users, random = scenario.users, has_drops(scenario)
    if users.drops is not None and users.ring:
        raise bad(scenario, "users.drops", "a ring has its own; set users.ring.drops")
    if users.drops is not None and not random:
        raise bad(
            scenario,
            "users.drops",
            'applies only with shadowing, order = "random" or another cause of drops',
        )
    if scenario.replications is None:
        return
    if random:
        key = "users.ring.drops" if users.ring else "users.drops"
        raise bad(scenario, "replications", f"each drop is a replication here; set {key}")
    if has_trace(scenario):
        raise bad(scenario, "replications", "a trace is a single timeline; leave this key out")
    if scenario.replications > scenario.frames:
        raise bad(scenario, "replications", f"must be at most frames, which is {scenario.frames}")
