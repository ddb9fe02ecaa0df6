"""A scenario with its defaults spelt out, and a scenario as TOML."""

from collections.abc import Iterable, Iterator
from typing import Any

from protocol_sim.scenario.axes import groups
from protocol_sim.scenario.edits import COUNTING_KEYS, assigned, lookup
from protocol_sim.scenario.events import MUTABLE_KEYS
from protocol_sim.scenario.keys import FIELDS, under
from protocol_sim.scenario.model.durations import durations
from protocol_sim.scenario.model.fields import Section
from protocol_sim.scenario.model.settings import given_split, queue_warmup, seats
from protocol_sim.scenario.model.values import given, toml_key, toml_text
from protocol_sim.scenario.scenario import Scenario
from protocol_sim.scenario.validation import typed

# What each derived default is derived from.
_SHARES_FROM = (*COUNTING_KEYS, "users.pick", "groups.size", "power.objective", "relay.dedicated")
_SIDELINK_FROM = (
    "cell.snr_db",
    "sidelink.model",
    "sidelink.normalise",
)
_WARMUP_FROM = (*_SHARES_FROM, "channel.model", "sidelink.model", "users.velocity_mps")
_DERIVED = {
    *("power.split", "oma.power", "oma.share", "traffic.warmup_frames", "sidelink.snr_db"),
    *("timing.exchange_slot_ms", "timing.cooperative_ms"),
    *("exchange.request_ms", "exchange.timer_ms", "exchange.sensing_ms"),
}


def to_toml(scenario: Scenario) -> str:
    """The keys that were set, as a file that loads back to an equal scenario."""

    def lines(table: Section | dict[str, Any]) -> str:
        keys = given(table) if isinstance(table, Section) else table
        return "".join(f"{toml_key(key)} = {toml_text(value)}\n" for key, value in keys.items())

    top, blocks = {}, []
    for key, value in given(scenario).items():
        if key == "events":
            blocks += [f"[[events]]\n{lines(event)}" for event in value]
        elif not isinstance(value, Section | dict):
            top[key] = value
        elif body := lines(value):
            blocks.append(f"[{key}]\n{body}")
    return "\n".join(filter(None, [lines(top), *blocks]))


def resolved(scenario: Scenario, *, scripted: bool = False) -> Scenario:
    """The same scenario with every default spelt out that holds at all sweep points and times.

    A derived default stays unset if the sweep or an event changes what it follows, if an objective
    optimises it, or if it comes from a radio preset, whose gaps an explicit length would lose.
    So do the shares of power and band beside dedicated relays, which get none.
    With `scripted`, a script may set any key that an event can.
    """
    swept = [key for group in groups(scenario.sweep) for key in group]
    moving = [*swept, *(key for event in scenario.events for key in event.set or ())]
    if scripted or any(under(key, "events") and not key.endswith(".at_ms") for key in swept):
        moving += MUTABLE_KEYS
    data = scenario.model_dump(exclude_none=True)
    derived = {
        key: value
        for key, value, sources in _derived(scenario)
        if lookup(data, key) is None
        and not any(under(key, axis) for axis in swept)
        and not any(under(source, change) for source in sources for change in moving)
    }
    result = typed(Scenario, assigned(data, derived))
    result._source = scenario._source
    return result


def chosen_keys(scenario: Scenario, within: Iterable[str]) -> list[str]:
    """Those of these keys, and of the keys in these tables, that differ from their defaults."""
    found: dict[str, Any] = {}
    for name in within:
        table, _, key = name.partition(".")
        if section := getattr(scenario, table, None):
            for word in section.model_fields_set.intersection([key] if key else vars(section)):
                if (value := getattr(section, word)) != FIELDS[f"{table}.{word}"].default:
                    found[f"{table}.{word}"] = value
    if not found:
        return []
    bare = typed(Scenario, assigned(given(scenario), dict.fromkeys(found.keys() & _DERIVED)))
    usual = {key: value for key, value, _ in _derived(bare)}
    return sorted(key for key, value in found.items() if value != usual.get(key))


def _derived(scenario: Scenario) -> Iterator[tuple[str, Any, tuple[str, ...]]]:
    """Each derived default's key and value, and the keys it follows."""
    count, cell = seats(scenario), scenario.cell
    if count and not (scenario.power.objective or scenario.relay.dedicated):
        yield "power.split", given_split(scenario), _SHARES_FROM
        yield "oma.power", (1 / count,) * count, _SHARES_FROM
        yield "oma.share", (1 / count,) * count, _SHARES_FROM
    yield "traffic.warmup_frames", queue_warmup(scenario), _WARMUP_FROM
    if cell.snr_db is not None and not scenario.sidelink.absolute:
        yield "sidelink.snr_db", cell.reference_snr_db, _SIDELINK_FROM
    if not scenario.timing.radio:
        lengths = durations(scenario)
        for key, length in {
            "timing.exchange_slot_ms": lengths.exchange_slot,
            "timing.cooperative_ms": lengths.phase,
            "exchange.request_ms": lengths.request_slot,
            "exchange.timer_ms": lengths.timer,
            "exchange.sensing_ms": lengths.sensing,
        }.items():
            yield key, length / 1e6, ("timing.radio",)
