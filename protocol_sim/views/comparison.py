"""The schemes side by side, as rows of rounded numbers for the terminal and the report."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from protocol_sim.results.result import Result
from protocol_sim.views.labels import METRIC_LABELS, metric_label, spread, user_label, value_label
from protocol_sim.views.rounding import estimate, number
from protocol_sim.views.selection import Selection, matching, select, users_in

_HEADLINES = (
    "outage",
    "diversity",
    "packet_loss",
    "rate",
    "goodput",
    "delay_ms",
    "queue_length",
    "cycle_ms",
    "overhead",
    "infeasible",
    "best_min_rate",
)
_SWEEP_HEADLINES = ("outage", "packet_loss", "rate", "goodput", "infeasible")
TIMING = ("overhead", "cycle_ms", "delay_ms")
_NUMBERS = ["value", "ci_low", "ci_high", "theory"]


@dataclass(frozen=True)
class Row:
    """What is compared, then each scheme's estimate and, if any is known, its exact value."""

    labels: tuple[str, ...]
    values: tuple[str, ...]
    exact: tuple[str, ...]


@dataclass(frozen=True)
class Block:
    """A table with the given label columns and a column per scheme."""

    title: str
    head: tuple[str, ...]
    rows: list[Row]


@dataclass(frozen=True)
class Comparison:
    """The tables, and sentences on how to read them and what they leave out."""

    schemes: tuple[str, ...]
    blocks: list[Block]
    notes: list[str]


def headlines(result: Result) -> list[str]:
    """The metrics that a reader wants first; a script's own are among them."""
    present = list(result.summary["metric"].unique())
    wanted = list(_SWEEP_HEADLINES if result.scenario.sweep else _HEADLINES)
    if "packet_loss" in present:
        wanted = [*(metric for metric in wanted if metric != "rate"), "delay_ms"]
    if result.scenario.sweep and _changes_timing(result):
        wanted += TIMING
    if result.scenario.power.objective and not result.scenario.sweep:
        wanted.append("power")
    own = [metric for metric in present if metric not in METRIC_LABELS]
    return [metric for metric in dict.fromkeys(wanted) if metric in present] + own


def compare(
    result: Result, metrics: Sequence[str], most_users: int, most_points: int
) -> Comparison:
    """One table for a single point; for a sweep, a table per metric and user, a row per point.

    The metrics that a sweep leaves as they are share one table at the end.
    """
    selection = select(result)
    rows = result.summary[result.summary["metric"].isin(metrics)]
    keys = tuple(key for axis in selection.free_axes() for key in axis)
    everyone = [user for user in users_in(rows) if user != "all"]
    users = [*spread(everyone, most_users), "all"]
    notes = []
    if len(everyone) > most_users:
        notes.append(f"{most_users} of {len(everyone)} users are shown; a total covers them all.")
    if rows.empty:
        return Comparison(selection.schemes, [], ["There are no values for this scenario."])
    if keys:
        points = selection.steps(keys)
        same = [m for m in metrics if _is_constant(matching(rows, {"metric": m}), len(points))]
        varied = [metric for metric in metrics if metric not in same]
        if varied and len(points) > most_points:
            notes.append(f"{most_points} of {len(points):,} sweep points are shown.")
        blocks = _by_point(selection, rows, varied, users, spread(points, most_points))
        if same:
            blocks.append(_once(selection, rows, same, users, "The same at every sweep point"))
    else:
        blocks = [_once(selection, rows, metrics, users)]
    return Comparison(selection.schemes, blocks, _reading_notes(blocks) + notes)


def describe(result: Result) -> str:
    """The size of the run in a line."""
    scenario, selection = result.scenario, select(result)
    keys = tuple(key for axis in selection.free_axes() for key in axis)
    numbered = result.summary[result.summary["user"] != "all"]
    counts = numbered.groupby([*keys, "scheme"])["user"].nunique()
    count = counts.max() if len(counts) else 0
    most = "up to " if counts.nunique() > 1 else ""
    parts = [f"{most}{count} user{'s' * int(count != 1)}"] if count else []
    if keys and count:
        parts.append(f"{len(selection.steps(keys)):,} sweep points")
    if not selection.sampled:
        return ", ".join([*parts, "exact values"])
    if "runs" in result.tables:
        used = result.tables["runs"]["frames_used"]
        frames = " to ".join(f"{count:,}" for count in sorted({used.min(), used.max()}))
        parts.append(f"{frames} frames per scheme{' and point' * bool(keys)}")
    if scenario.sampling == "importance" and "sampling" not in keys:
        parts.append("importance sampling")
    return ", ".join(parts if "seed" in keys else [*parts, f"seed {scenario.seed}"])


def _changes_timing(result: Result) -> bool:
    """Whether a sweep moves the frame's timing. Delay alone also follows the SNR, so it counts
    only where a duration is swept."""
    keys = [key for axis in select(result).free_axes() for key in axis]
    timed = any(key.partition(".")[0] == "timing" or key == "sidelink.band" for key in keys)
    rows = result.summary
    rows = rows[rows["metric"].isin(TIMING if timed else ("overhead", "cycle_ms"))]
    # Among many points some intervals miss each other by chance, so they are doubled.
    value = rows["value"]
    margin = 2 * np.maximum(rows["ci_high"] - value, value - rows["ci_low"])
    margin = np.nan_to_num(margin) + 1e-9 * value.abs()
    ends = rows.assign(low=value - margin, high=value + margin)
    groups = ends.groupby(["metric", "scheme", "user"])
    return bool((groups["low"].max() > groups["high"].min()).any())


def _is_constant(rows: pd.DataFrame, points: int) -> bool:
    """Whether a metric has the same numbers at each of several points, for each scheme and user."""
    if points < 2 or rows.empty:
        return False
    for _, own in rows.groupby(["scheme", "user"]):
        cells = own[_NUMBERS].to_numpy(dtype=float)
        if len(own) < points or not np.allclose(cells, cells[0], 1e-9, 0, equal_nan=True):
            return False
    return True


def _once(
    selection: Selection,
    rows: pd.DataFrame,
    metrics: Sequence[str],
    users: Sequence[str],
    title: str = "",
) -> Block:
    lines = []
    for metric in metrics:
        own = matching(rows, {"metric": metric})
        for place, user in enumerate(user for user in users if user in users_in(own)):
            labels = ("" if place else metric, user)
            lines.append(_row(selection, labels, matching(own, {"user": user})))
    return Block(title, ("metric", "user"), lines)


def _by_point(
    selection: Selection,
    rows: pd.DataFrame,
    metrics: Sequence[str],
    users: Sequence[str],
    points: Sequence[Mapping[str, Any]],
) -> list[Block]:
    at_point = {tuple(map(value_label, point.values())): matching(rows, point) for point in points}
    blocks = []
    for metric in metrics:
        present = users_in(matching(rows, {"metric": metric}))
        for user in ["all"] if "all" in present else [u for u in users if u in present]:
            lines = [
                _row(selection, labels, matching(own, {"metric": metric, "user": user}))
                for labels, own in at_point.items()
            ]
            title = f"{metric_label(metric)}, {user_label(user)}"
            blocks.append(Block(title, tuple(points[0]), lines))
    return blocks


def _row(selection: Selection, labels: tuple[str, ...], rows: pd.DataFrame) -> Row:
    by_scheme = rows.drop_duplicates("scheme").set_index("scheme").reindex(selection.schemes)
    cells = by_scheme[_NUMBERS].to_numpy(dtype=float).tolist()
    if not selection.sampled:
        return Row(labels, tuple(number(value, 6) for value, *_ in cells), ())
    values = tuple(estimate(value, low, high) for value, low, high, _ in cells)
    exact = tuple("" if math.isnan(theory) else number(theory) for *_, theory in cells)
    news = any(known not in ("", value) for known, value in zip(exact, values, strict=True))
    return Row(labels, values, exact if news else ())


def _reading_notes(blocks: Sequence[Block]) -> list[str]:
    cells = [cell for block in blocks for row in block.rows for cell in row.values]
    notes = {
        "± covers the 95% interval.": any({*"±<>"} & set(cell) for cell in cells),
        "< or > gives the far end of a lopsided one.": any({*"<>"} & set(cell) for cell in cells),
        "A dash means no value.": "-" in cells,
    }
    return [note for note, needed in notes.items() if needed]
