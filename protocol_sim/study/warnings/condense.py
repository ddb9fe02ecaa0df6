"""A run's warnings, condensed so that a sweep does not repeat itself."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable

from protocol_sim.execution.cases import Case
from protocol_sim.results.result import Result
from protocol_sim.scenario.axes import point_label
from protocol_sim.scenario.errors import SimulationWarning
from protocol_sim.scenario.model.values import first_few

_QUANTITY = re.compile(r"((?:user|signal) \d+)|-?\d+(?:[.,]\d+)*(?:e[-+]?\d+)?", re.IGNORECASE)


def announced(result: Result) -> Result:
    """The result, once its warnings have been raised for the caller of a verb."""
    for text in result.warnings:
        warnings.warn(text, SimulationWarning, stacklevel=3)
    return result


def condense(warned: Iterable[tuple[Case, list[str]]], jobs: int) -> list[str]:
    """One line for all warnings that differ only in their numbers, saying where they arose."""
    groups: dict[tuple[str, int], list[tuple[Case, str]]] = {}
    for case, texts in sorted(warned, key=lambda pair: pair[0].number):
        seen: Counter[str] = Counter()
        for text in texts:
            pattern = _QUANTITY.sub(lambda match: match[1] or "#", text)
            seen[pattern] += 1
            groups.setdefault((pattern, seen[pattern]), []).append((case, text))
    return [_line(group, jobs) for group in groups.values()]


def _line(group: list[tuple[Case, str]], jobs: int) -> str:
    first, text = group[0]
    if all(other == text for _, other in group):
        everywhere = len(group) == jobs > 1
        return text if everywhere else f"{_where([case for case, _ in group])}: {text}"
    others = _where([case for case, _ in group[1:]])
    return f"{first.label}: {text} (and likewise for {others})"


def _where(cases: list[Case]) -> str:
    schemes = list(dict.fromkeys(case.scheme for case in cases))
    points = {case.point: case.values for case in cases}
    if len(schemes) * len(points) != len(cases):
        return first_few([case.label for case in cases], separator="; ")
    places = first_few([point_label(values) for values in points.values()], separator="; ")
    return f"{', '.join(schemes)} at {places}" if cases[0].values else ", ".join(schemes)
