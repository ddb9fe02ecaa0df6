"""Caveats about users' protocol code: what the event engine saw it do, and what it names."""

import random
from collections.abc import Iterator, Mapping
from contextlib import suppress
from inspect import getmembers
from types import CodeType, FunctionType
from typing import Any

from protocol_sim.batch.interface.scheme import ArrayScheme
from protocol_sim.caveats.caveat import Caveat
from protocol_sim.execution.jobs import Job
from protocol_sim.metrics.tally import Tally
from protocol_sim.scenario.errors import closest
from protocol_sim.scenario.writing import chosen_keys
from protocol_sim.schemes.plugins import BUILT_IN
from protocol_sim.study.warnings.idle import no_effect
from protocol_sim.study.warnings.medium import requests_never_lost

# The rules of signalling, which the slots of an array scheme do not go through.
_NOT_FOR_ARRAYS = (
    *(f"sidelink.{key}" for key in ("capture_db", "sense_db", "reception", "neighbours")),
    *(f"exchange.{key}" for key in ("method", "access", "window", "limit_ms", "period", "early")),
    *(
        f"exchange.{key}"
        for key in ("loss", "request_loss", "threshold_db", "range_db", "timer_ms")
    ),
    *("exchange.subchannels", "exchange.lead_slots", "relay.rule"),
)


def of_own_code(job: Job, tally: Tally) -> Iterator[Caveat]:
    """The caveats of a job that has run. `protocol/conduct.py` has made the findings."""
    if not job.protocol.own_part:
        return
    protocol, seen, functions = job.protocol, tally.findings, _functions(job)
    names = {name for function in functions for name in _names(function.__code__)}
    if protocol.traits:
        yield from _of_array_scheme(job, names, seen)
    elif protocol.scheme not in BUILT_IN and "received" not in seen:
        yield Caveat(
            "never-receives",
            "no user ever called receive(), so nobody decoded the direct phase",
        )
    if method := seen.get("never run"):
        yield Caveat(
            "missing-yield-from",
            f"{method}(...) was called without `yield from`, so it never ran, and what it gave "
            "counts as true",
            method=method,
        )
    for module in ("numpy.random", "random"):
        if module in seen and (module != "random" or any(map(_imports_random, functions))):
            yield Caveat(
                "global-generator",
                f"your code draws from the global generator of {module}, so the seed does not "
                "repeat this run; draw from frames.rng, user.rng, bs.rng or sim.rng",
                module=module,
            )
    if kind := seen.get("changed payload"):
        yield Caveat(
            "payload-changed",
            f"a payload (a {kind}) was changed after it was sent, so all who hold it learnt of "
            "that with no message; send a copy, and change only copies",
            kind=kind,
        )
    if name := seen.get("class attribute"):
        yield Caveat(
            "shared-state",
            f"the class attribute {name} changed during the run, and all nodes and replications "
            "in a process share it; set it on self in __init__",
            attribute=name,
        )
    if "late acknowledgement" in seen and "dated acknowledgement" not in seen:
        yield Caveat(
            "late-acknowledgement",
            "on a separate band, bs.acknowledged can belong to an earlier frame than the last "
            "one sent; bs.acknowledged_frame says to which",
        )
    if (name := seen.get("new controller")) and "memory" not in names:
        yield Caveat(
            "controller-replaced",
            f"groups were formed anew, and each new group got a new {name} that knows nothing "
            "of its members' past; keep that in bs.memory, under bs.members",
        )
    reacts = not names.isdisjoint(("sensing_ms", "reaction_ms", "contend"))
    if "sense" in names and not reacts and chosen_keys(job.scenario, ["exchange.sensing_ms"]):
        cause = "on sense(ms), which reacts at once; give it reaction_ms=user.times.sensing_ms"
        yield no_effect("exchange.sensing_ms", cause)
    if not names.isdisjoint(("tone", "request_help")):
        yield from requests_never_lost(job.scenario)


def _of_array_scheme(job: Job, names: set[str], seen: Mapping[str, str]) -> Iterator[Caveat]:
    scenario, scheme = job.scenario, job.protocol.scheme
    others = [each for each in job.plugins.declarations(scenario) if each is not scheme]
    keys = [*_NOT_FOR_ARRAYS, "exchange.bits"] if not scenario.timing.radio else [*_NOT_FOR_ARRAYS]
    keys += ["feedback"] * (not scheme.feedback) + ["oma"] * (not scheme.orthogonal)
    for key in chosen_keys(scenario, keys) if scheme.keys_read is None else ():
        named = key.split(".")[1] in names and "scenario" in names
        if not (named or any(each.reads_key(key, scenario) for each in others)):
            yield no_effect(key, "on an array scheme that does not read it from frames.scenario")
    settings = [name for name, usual in getmembers(ArrayScheme) if isinstance(usual, int)]
    for name, value in getmembers(scheme):
        idle = isinstance(value, int) and name not in (*settings, *names) and name[0] != "_"
        if idle and (meant := closest(name, settings)):
            yield no_effect(f"{scheme.__name__}.{name}", f"on the run; did you mean {meant}?")
    if scheme.uplink and scenario.interference.count:
        yield no_effect("interference", "on an uplink's signals, since the BS does not hear it")
    if "start-up" in seen:
        yield Caveat(
            "start-up-shows",
            "the first frames of each replication differ from the later ones by enough to shift "
            "the averages; raise warmup_frames on the class",
            warmup_frames=scheme.warmup_frames,
        )


def _functions(job: Job) -> set[FunctionType]:
    """The methods of the user's classes, the script, and the plain functions that they name."""
    classes = [cls for cls in job.protocol.classes if cls not in BUILT_IN]
    waiting: list[Any] = [job.protocol.script]
    waiting += [value for cls in classes for each in cls.__mro__ for value in vars(each).values()]
    found: set[FunctionType] = set()
    while waiting:
        function = waiting.pop()
        function = function.fget if isinstance(function, property) else function
        function = function.__func__ if isinstance(function, classmethod) else function
        if isinstance(function, FunctionType) and function not in found:
            found.add(function)
            named = [function.__globals__.get(name) for name in _names(function.__code__)]
            for each in named:  # but not those of libraries
                if getattr(each, "__module__", None) == function.__module__:
                    waiting += vars(each).values() if isinstance(each, type) else [each]
            for cell in function.__closure__ or ():
                with suppress(ValueError):  # an empty one
                    waiting.append(cell.cell_contents)
    return found


def _names(code: CodeType) -> Iterator[str]:
    """The globals, attributes and keyword arguments in a function."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
        elif isinstance(constant, tuple):
            yield from (each for each in constant if isinstance(each, str))


def _imports_random(function: FunctionType) -> bool:
    """Libraries in other threads, such as Dask, draw from that generator too."""
    named = (function.__globals__.get(name) for name in _names(function.__code__))
    return any(
        each is random or isinstance(getattr(each, "__self__", None), random.Random)
        for each in named
    )
