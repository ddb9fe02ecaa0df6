"""A trace as a sequence chart: a panel per scheme, a lane per node, a colour per frame."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch, Rectangle

from protocol_sim.views.style import INK, SMALL_PT, TEXT_PT, Canvas, key, literal

_MOST_FRAMES = 6
_FRAME_COLOURS = ("#004488", "#997700", "#AA4499")
_GOOD, _BAD = "#009E73", "#D55E00"
_MEDIUM = 0.5  # its lane lies between the BS's (node 0) and user 1's
_LANE_INCHES = 0.36
_BARS: dict[str, tuple[str, float, dict[str, Any]]] = {
    # event: legend entry, opacity of the filling, the rest of the look
    "direct": ("direct phase, copy of a signal", 1.0, {}),
    "copy": ("direct phase, copy of a signal", 1.0, {}),
    "report": ("report, feedback", 0.4, {}),
    "feedback": ("report, feedback", 0.4, {}),
    "request": ("request, claim", 0.0, {"hatch": "//////"}),
    "claim": ("request, claim", 0.0, {"hatch": "//////"}),
    "slot": ("slot or phase", 0.0, {}),
}
_SIGNS = {"decode": "✓", "fail": "✗"}
_MARKS: dict[str, tuple[str, dict[str, Any]]] = {
    "deliver": ("delivered", {"marker": "o", "color": _GOOD, "markersize": 6, "mec": "w"}),
    "outage": ("outage", {"marker": "X", "color": _BAD, "markersize": 8, "mec": "w"}),
    "miss": ("report missed", {"marker": "o", "color": _BAD, "markersize": 4, "mfc": "w"}),
    "collision": ("collision", {"marker": "*", "color": _BAD, "markersize": 11, "mec": "w"}),
}


def timeline(canvas: Canvas, events: pd.DataFrame, schemes: Sequence[str]) -> list[Axes]:
    """Draw the first frames of each scheme on a common time axis."""
    events, caption = _first_frames(events[events["scheme"].isin(schemes)])
    events = events.assign(node=events["node"].astype(float).fillna(_MEDIUM))
    lanes = [0, _MEDIUM, *range(1, canvas.scenario.users.count + 1)]
    events = events.assign(lane=np.searchsorted(lanes, events["node"]))
    start, end = events["time_ms"].min(), _ends(events).max()
    phases = events.loc[events["note"].eq("phase") & (events["duration_ms"] > 0), "duration_ms"]
    width = float(np.clip(0.5 * (end - start) / phases.min() if len(phases) else 0, 9, 18))
    height = 0.9 + len(schemes) * (0.4 + _LANE_INCHES * len(lanes))
    panels = canvas.panels(len(schemes), 1, (width, height), caption, sharex=True)
    inches_per_ms = (width - 1) / (end - start)
    for ax, scheme in zip(panels, schemes, strict=True):
        own = events[events["scheme"] == scheme]
        _draw_spans(ax, own, inches_per_ms)
        _draw_copies(ax, own)
        _draw_instants(ax, own, inches_per_ms)
        _draw_actions(ax, own)
        names = ["BS", "medium", *(f"user {user}" for user in lanes[2:])]
        ax.set_yticks(range(len(lanes)), names)
        ax.set_ylim(len(lanes) - 0.4, -0.5)
        ax.set_xlim(start - 0.05 / inches_per_ms, end + 0.4 / inches_per_ms)
        ax.set_title(literal(scheme), loc="left", fontsize=TEXT_PT + 1, fontweight="bold")
        ax.grid(False, axis="x")
    panels[-1].set_xlabel("Time (ms)")
    canvas.legend(panels, _keys(set(events["event"])))
    return panels


def _ends(events: pd.DataFrame) -> "pd.Series[float]":
    return events["time_ms"] + events["duration_ms"].fillna(0)


def _first_frames(events: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    frames = sorted(events["frame"].dropna().unique())
    if len(frames) <= _MOST_FRAMES:
        return events, ""
    early = events["frame"].isin(frames[:_MOST_FRAMES])
    between = events["frame"].isna() & (events["time_ms"] <= _ends(events[early]).max())
    return events[early | between], f"the first {_MOST_FRAMES} of {len(frames):,} frames"


def _colour(frame: Any) -> str:
    return _FRAME_COLOURS[int(frame) % len(_FRAME_COLOURS)]


def _draw_spans(ax: Axes, events: pd.DataFrame, inches_per_ms: float) -> None:
    phases = events[events["note"] == "phase"].groupby("frame").cumcount() + 1
    received = events[events["event"] == "receive"]
    spans = events.assign(phase=phases)[events["event"].isin(_BARS)]
    for span in spans.to_dict("records"):
        _, opacity, look = _BARS[span["event"]]
        colour, length = _colour(span["frame"]), span["duration_ms"]
        corner = (span["time_ms"], span["lane"] - 0.2)
        filling, edge = to_rgba(colour, opacity), "white" if opacity == 1 else colour
        ax.add_patch(Rectangle(corner, length, 0.4, fc=filling, ec=edge, lw=0.6, zorder=2, **look))
        fitting = [
            text for text in _names(span, received) if 0.06 * len(text) < length * inches_per_ms
        ]
        if fitting:
            ax.text(
                corner[0] + length / 2, span["lane"], fitting[0], size=6.5, ha="center",
                va="center_baseline", color=edge, in_layout=False,
            )  # fmt: skip


def _names(span: dict[Any, Any], received: pd.DataFrame) -> list[str]:
    """What a bar may be labelled with, longest first."""
    if span["event"] == "direct":
        return [f"frame {span['frame']:.0f}", f"{span['frame']:.0f}"]
    if span["event"] == "copy":
        # A copy may superpose several signals: its own row names one, its receptions all.
        ends = np.isclose(received["time_ms"], span["time_ms"] + span["duration_ms"], rtol=1e-12)
        heard = received.loc[ends & (received["peer"] == span["node"]), "signal"]
        signals = _ranges([span["signal"], *heard])
        return [f"signal {signals}", f"s{signals}", signals]
    if span["note"] == "phase":
        return [f"phase {span['phase']:.0f}", f"{span['phase']:.0f}"]
    return [literal(span["note"])] if span["event"] == "slot" else []


def _draw_copies(ax: Axes, events: pd.DataFrame) -> None:
    """An arrow from the end of each copy to each user that received it."""
    for frame, own in events[events["event"] == "receive"].groupby("frame"):
        times, lanes = own["time_ms"].to_numpy(), own["lane"].to_numpy()
        senders = own["peer"].to_numpy(dtype=float) + 1
        tips = lanes + 0.14 * np.sign(senders - lanes)
        ax.vlines(times, senders, tips, color=_colour(frame), linewidth=0.7, zorder=1)
        for head, chosen in ("v", senders < lanes), ("^", senders > lanes):
            ax.plot(times[chosen], tips[chosen], head, color=_colour(frame), ms=3.5, mew=0)


def _draw_instants(ax: Axes, events: pd.DataFrame, inches_per_ms: float) -> None:
    # Two frames in flight can both have news at one instant: the older one's goes to the left.
    news = events[events["event"].isin([*_MARKS, *_SIGNS])]
    news = news.assign(older=news["frame"] < news.groupby("time_ms")["frame"].transform("max"))
    for event, (_, look) in _MARKS.items():
        own = news[news["event"] == event]
        times = own["time_ms"] - own["older"] * 0.1 / inches_per_ms
        ax.plot(times, own["lane"], linestyle="", mew=0.6, zorder=5, gid=event, **look)
    tried = news[news["event"].isin(_SIGNS)]
    for (time, lane, frame, older), own in tried.groupby(["time_ms", "lane", "frame", "older"]):
        words = [_SIGNS[str(event)] + _ranges(js) for event, js in own.groupby("event")["signal"]]
        ax.annotate(
            " ".join(words), (time, lane), (-2 if older else 2, 6), textcoords="offset points",
            ha="right" if older else "left", va="bottom", size=6.5, color=_colour(frame),
            in_layout=False,
        )  # fmt: skip


def _draw_actions(ax: Axes, events: pd.DataFrame) -> None:
    actions = events[events["event"] == "action"].groupby("time_ms")["note"].agg("; ".join)
    for time, note in zip(actions.index, actions, strict=True):
        ax.axvline(time, color=INK, linestyle="--", linewidth=0.7)
        ax.annotate(
            literal(note, 40), (time, 1), (2, 0), ("data", "axes fraction"), "offset points",
            va="bottom", size=SMALL_PT - 1, in_layout=False,
        )  # fmt: skip


def _ranges(signals: Iterable[float]) -> str:
    """Such as `1-3,5`."""
    held = {int(signal) for signal in signals}
    firsts = sorted(signal for signal in held if signal - 1 not in held)
    lasts = sorted(signal for signal in held if signal + 1 not in held)
    return ",".join(str(a) if a == b else f"{a}-{b}" for a, b in zip(firsts, lasts, strict=True))


def _keys(present: set[str]) -> list[Artist]:
    keys: dict[str, Artist] = {}
    for event, (label, opacity, look) in _BARS.items():
        if event in present:
            keys[label] = Patch(fc=to_rgba(INK, opacity), ec=INK, lw=0.6, label=label, **look)
    others = {
        "receive": ("copy received", {"marker": r"$\downarrow$", "markersize": 8, "mew": 0}),
        "decode": ("decoded these signals", {"marker": "$✓$", "markersize": 6, "mew": 0}),
        "fail": ("failed on this signal", {"marker": "$✗$", "markersize": 6, "mew": 0}),
    }
    for event, (label, look) in (others | _MARKS).items():
        if event in present:
            keys[label] = key(label, linestyle="", **look)
    return list(keys.values())
