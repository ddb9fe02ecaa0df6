"""Differences between schemes, paired on their common channels."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from protocol_sim.arrays import Floats
from protocol_sim.execution.cases import Entry, plan
from protocol_sim.execution.jobs import plan_job
from protocol_sim.protocol.plugins import Plugins
from protocol_sim.results.tables import TableBuilder, swept_columns
from protocol_sim.scenario.axes import MAX_POINTS
from protocol_sim.scenario.errors import ScenarioError, SimulationWarning
from protocol_sim.scenario.keys import spelt
from protocol_sim.scenario.model.fields import LONGEST_MS
from protocol_sim.scenario.model.values import toml_text
from protocol_sim.scenario.reading import as_scenario
from protocol_sim.scenario.scenario import Scenario
from protocol_sim.scenario.sweep import Point, points
from protocol_sim.study.run import run
from protocol_sim.study.warnings.condense import condense
from protocol_sim.study.warnings.jobs import before

ESTIMATE = ["value", "ci_low", "ci_high"]
_ROUNDING = 1e-12  # relative to the values compared

_OWN_KEYS = ("seed", "title", "frames", "replications", "users.drops", "users.ring.drops")

Share = dict[str, Any]  # the keys that size one seed's run


def compare(
    scenario: Scenario | str | Path,
    *,
    across: str | None = None,
    seeds: int = 20,
    jobs: int | None = None,
    plugins: Iterable[type] = (),
    script: Callable[..., Any] | None = None,
) -> pd.DataFrame:
    """Each scheme's metrics minus each other scheme's, with 95% intervals, at every sweep point.

    The frames are divided among independent seeds derived from the scenario's. At one seed all
    schemes meet the same channels, so the luck that they share cancels. The interval is
    Student's, on the differences seed by seed.

    Drops and timelines are dealt out whole, and every seed gets as many, rounded up. So a single
    timeline, as with events, a script or a plug-in, runs in full at every seed; set
    `replications` to cut it. Counts such as `arrivals` are per seed.

    Args:
        scenario: A scenario, a TOML file or a bundled name. It needs two schemes or more, and
            neither a trace nor `precision`.
        across: A swept key, such as "relay.rule". Each scheme is then compared with itself at the
            key's other values, which `versus` holds, and one scheme is enough.
        seeds: How many seeds; at least 2.
        jobs, plugins, script: As for `run`.

    Returns:
        The swept keys, then `scheme, versus, user, metric, value, ci_low, ci_high`, for every
        ordered pair. A difference is empty if either scheme has no value at some seed.
    """
    scenario = as_scenario(scenario)
    key = None if across is None else spelt(across)
    table, notes = differences(scenario, seeds, jobs, Plugins.of(plugins, script), key)
    for text in notes:
        warnings.warn(text, SimulationWarning, stacklevel=2)
    return table


def differences(
    scenario: Scenario, seeds: int, jobs: int | None, plugins: Plugins, across: str | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """The table of `compare`, and the warnings that go with it."""
    grid = points(scenario)
    _check(grid, seeds, across)
    entries = plan(grid, "auto", plugins)
    contests = _contests(entries, across)
    rivals = dict(pair for group in contests for pair in _rivals(group, across))
    if not all(rivals.values()):
        raise ScenarioError(
            f"across = {across!r}: sweep it over two values or more, on its own axis"
        )
    shares: dict[int, Share] = {}
    for group in contests:
        shares |= dict.fromkeys((entry.point for entry in group), _share(group, seeds))
    runs = dict(_run_seeds(scenario, grid, shares, seeds, jobs, plugins))
    tables, warned = TableBuilder([point.values for point in grid]), []
    for group in contests:
        values = {entry.number: _by_seed(runs[entry.point][0], entry.scheme) for entry in group}
        for entry in group:
            rows = pd.concat(
                _paired(values[entry.number], values[rival], name)
                for rival, name in rivals[entry.number].items()
            )
            columns = {str(name): column.tolist() for name, column in rows.items()}
            tables.add(entry.number, entry.point, entry.scheme, {"summary": columns})
            raised = runs[entry.point][1]
            texts = raised[raised["scheme"] == entry.scheme]
            warned.append((entry, _warnings(entry, shares[entry.point], seeds, texts)))
    return tables.build()["summary"], condense(warned, len(entries))


def _contests(entries: Sequence[Entry], across: str | None) -> list[list[Entry]]:
    """The jobs that must meet the same channels: those of a point, or of a line along `across`."""
    groups = defaultdict(list)
    for entry in entries:
        others = {key: value for key, value in entry.values.items() if key != across}
        groups[toml_text(others) if across else entry.point].append(entry)
    return list(groups.values())


def _rivals(group: Sequence[Entry], across: str | None) -> Iterator[tuple[int, dict[int, Any]]]:
    """Each job's number, with its rivals' numbers and their names in the column `versus`."""
    names: list[Any] = [entry.scheme for entry in group]
    if across:
        names = swept_columns([entry.values for entry in group])[across].to_pylist()
    for entry in group:
        rivals = {
            rival.number: name
            for rival, name in zip(group, names, strict=True)
            if rival is not entry and (not across or rival.scheme == entry.scheme)
        }
        yield entry.number, rivals


def _check(grid: Sequence[Point], seeds: int, across: str | None) -> None:
    if across is not None and (across not in grid[0].values or across in _OWN_KEYS):
        raise ScenarioError(
            f"across = {across!r}: must be a swept key, and none that sizes the run"
        )
    most = MAX_POINTS // len(grid)
    if not isinstance(seeds, int) or seeds < 2:
        raise ScenarioError(f"seeds: must be a whole number of at least 2, not {seeds!r}")
    if seeds > most:
        raise ScenarioError(f"seeds = {seeds}: sweep points times seeds may be {MAX_POINTS:,}")
    for scenario in (point.scenario for point in grid):
        if len(scenario.schemes) < 2 and not across:
            raise ScenarioError("schemes: a comparison needs at least two, or a key to go across")
        if scenario.precision is not None:
            raise ScenarioError(
                "precision: it would stop the schemes at different frames, so they could not be "
                "paired; remove it and set frames"
            )
        for table in ("channel", "sidelink"):
            if getattr(scenario, table).model == "trace":
                raise ScenarioError(
                    f'{table}.model = "trace": every seed would replay the same channel, so a '
                    "difference would have no valid interval; use run"
                )


def _share(entries: Sequence[Entry], seeds: int) -> Share:
    """One seed's part of a point's frames, laid out alike for every scheme."""
    scenario = entries[0].job.scenario
    layout = min(
        (entry.job.layout for entry in entries), key=lambda x: (x.joined, x.parts, -x.size)
    )
    if layout.joined and not layout.drops:
        return {"frames": -(-scenario.frames // seeds)}
    key = "replications"
    if layout.drops:
        key = "users.ring.drops" if scenario.users.ring else "users.drops"
    parts = -(-layout.parts // seeds)
    share: Share = {
        "frames": parts * min(layout.size + bool(layout.extra), scenario.frames),
        key: parts,
    }
    if layout.drops and not layout.joined and any(entry.job.layout.joined for entry in entries):
        share["duration_ms"] = LONGEST_MS  # which makes each drop a timeline for all of them
    return share


def _run_seeds(
    scenario: Scenario,
    grid: Sequence[Point],
    shares: Mapping[int, Share],
    seeds: int,
    jobs: int | None,
    plugins: Plugins,
) -> Iterator[tuple[int, tuple[pd.DataFrame, pd.DataFrame]]]:
    """Each point's number, summary and warnings. Points sized by the same keys share one run."""
    alike = defaultdict(list)
    for number, share in shares.items():
        alike[tuple(share)].append(number)
    for numbers in alike.values():
        steps = [  # the title marks each row of the result with its point
            grid[number].values | shares[number] | {"seed": seed, "title": str(number)}
            for number in numbers
            for seed in _derived(grid[number].scenario.seed, seeds)
        ]
        axis = {key: [step[key] for step in steps] for key in steps[0]}
        with warnings.catch_warnings(action="ignore", category=SimulationWarning):
            result = run(
                scenario.replace({"sweep": {"together": [axis]}}),
                jobs=jobs,
                plugins=plugins.classes,
                script=plugins.script,
            )
        raised = result.tables.get("warnings", result.summary.iloc[:0])
        for title, summary in result.summary.groupby("title", sort=False):
            yield int(str(title)), (summary, raised[raised["title"] == title])


def _derived(seed: int, count: int) -> list[int]:
    """Seeds that have nothing in common with those derived from any other."""
    return [int(word) >> 1 for word in np.random.SeedSequence(seed).generate_state(count, "uint64")]


def _by_seed(summary: pd.DataFrame, scheme: str) -> pd.DataFrame:
    """A row per user and metric; for the value and each end of its interval, a column per seed."""
    rows = summary[summary["scheme"] == scheme].set_index(["user", "metric", "seed"])[ESTIMATE]
    wide = pd.DataFrame(rows.unstack("seed"))
    columns = pd.MultiIndex.from_product([ESTIMATE, summary["seed"].unique()])
    return wide.reindex(index=rows.droplevel("seed").index.unique(), columns=columns)


def _paired(ours: pd.DataFrame, theirs: pd.DataFrame, versus: Any) -> pd.DataFrame:
    """The mean difference and its interval, for the metrics that both schemes have."""
    both = ours.index.intersection(theirs.index, sort=False)
    a, b = (np.split(table.loc[both].to_numpy(), 3, axis=1) for table in (ours, theirs))
    rounding = _ROUNDING * np.abs(a[0]).max(axis=1, keepdims=True)
    gaps = np.where(np.abs(a[0] - b[0]) <= rounding, 0, a[0] - b[0])
    seeds, mean = gaps.shape[1], gaps.mean(axis=1)
    half = special.stdtrit(seeds - 1, 0.975) * gaps.std(axis=1, ddof=1) / np.sqrt(seeds)
    # Where most seeds agree exactly, what tells the schemes apart is too rare for their spread to
    # show. Each run's own interval allows for events that it did not see; pooled, so does ours.
    spread = np.median(np.abs(gaps - np.median(gaps, axis=1, keepdims=True)), axis=1)
    half += np.where(spread <= rounding[:, 0], np.maximum(_reach(*a), _reach(*b)) / seeds, 0)
    rows = both.to_frame(index=False).assign(value=mean, ci_low=mean - half, ci_high=mean + half)
    rows.insert(0, "versus", versus)
    return rows


def _reach(value: Floats, low: Floats, high: Floats) -> Floats:
    """How far a seed's interval reaches from its value, on average."""
    return np.asarray(np.maximum(high - value, value - low).mean(axis=1))


def _warnings(entry: Entry, share: Share, seeds: int, raised: pd.DataFrame) -> list[str]:
    """Those foreseen for all seeds together, and the others of the first seed that has any."""

    def foreseen(times: int) -> tuple[str, ...]:
        sizes = {key: size * times if key in _OWN_KEYS else size for key, size in share.items()}
        sized = entry.job.scenario.replace(sizes)
        return tuple(before(plan_job(sized, entry.scheme, plugins=entry.job.plugins)))

    if raised.empty:
        return []
    found = raised[~raised["warning"].isin(foreseen(1))]
    return [*foreseen(seeds), *found.loc[found["seed"].isin(found["seed"].iloc[:1]), "warning"]]
