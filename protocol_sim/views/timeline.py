"""A trace as a sequence chart: a panel per scheme, a lane per node, a colour per frame."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties
from matplotlib.markers import MarkerStyle
from matplotlib.patches import Patch, Rectangle
from matplotlib.textpath import TextPath

from protocol_sim.results.display.wording import number_ranges, spread
from protocol_sim.views.canvas import Canvas
from protocol_sim.views.spans import FRAME_COLOURS, Span, entries, node_name, overlaps, spans
from protocol_sim.views.style import Look, ink, key, literal, points, setting, text_inches

_MOST_FRAMES, _MOST_EVENTS, _MOST_ACTIONS = 6, 2500, 8  # in one panel
_GOOD, _BAD, _GREY = "#009E73", "#D55E00", "#999999"
_MEDIUM, _FOREIGN = 0.5, np.inf  # lanes lie in the order of their nodes' numbers
_LANE_INCHES, _NARROW_LANE_INCHES = 0.36, 0.3
_BARS: dict[str, tuple[float, Look]] = {
    # event: the opacity of the filling, and the rest of the look
    **dict.fromkeys(("direct", "copy"), (1.0, {})),
    **dict.fromkeys(("report", "feedback", "message"), (0.4, {})),
    **dict.fromkeys(("request", "claim"), (0.0, {"hatch": "//////"})),
    "foreign": (0.15, {"hatch": "xxxx"}),
    "slot": (0.0, {}),
}
_SIGN_FONT = "DejaVu Sans"
_SIGNS = {"decode": "✓", "fail": "✗"}
_MARKS: dict[str, tuple[str, Look]] = {
    "hear": ("heard", {"marker": "D", "color": "#555555", "markersize": 4, "mec": "w"}),
    "miss": ("missed", {"marker": "o", "color": _BAD, "markersize": 4, "mfc": "w"}),
    "drop": ("given up", {"marker": "s", "color": _BAD, "markersize": 5, "mfc": "w"}),
    "deliver": ("delivered", {"marker": "o", "color": _GOOD, "markersize": 6, "mec": "w"}),
    "outage": ("outage", {"marker": "X", "color": _BAD, "markersize": 8, "mec": "w"}),
}
_COLLISION: Look = {"marker": "*", "color": _BAD, "markersize": 8, "mew": 0, "linestyle": ""}
_BACKOFF: Look = {"linewidth": 2.0, "linestyle": (0, (0.6, 0.4))}
_OVERLAP: Look = {"color": _BAD, "alpha": 0.18, "linewidth": 0}
_ABSENT: Look = {"facecolor": "#EEEEEE", "edgecolor": _GREY, "hatch": "\\\\", "linewidth": 0}


def timeline(canvas: Canvas, events: pd.DataFrame, schemes: Sequence[str]) -> list[Axes]:
    """Draw the first frames of each scheme on one scale of time."""
    charts, caption = _first_frames(events, schemes, canvas.inches)
    events = pd.concat(charts)
    lanes = sorted({0, _MEDIUM, *_nodes(events), *events["peer"].dropna()})
    starts, span = [chart["time_ms"].min() for chart in charts], _span_ms(charts)
    width = canvas.inches or float(np.clip(_legible_inches(charts), 9, 18))
    lane_inches = _NARROW_LANE_INCHES if canvas.narrow else _LANE_INCHES
    height = 0.5 + len(schemes) * (0.3 * canvas.titled(len(schemes)) + lane_inches * len(lanes))
    panels = canvas.panels(len(schemes), 1, (width, height), caption, sharex=len({*starts}) == 1)
    inches_per_ms, present = (width - 1) / span, {*events["event"]} - {"collision"}
    present |= {"receive"} if _arrives(events).any() else set()
    for ax, scheme, chart, start in zip(panels, schemes, charts, starts, strict=True):
        lasting = spans(entries(chart))
        chart = chart.assign(
            lane=np.searchsorted(lanes, _nodes(chart)),
            peer_lane=np.searchsorted(lanes, chart["peer"].astype(float).fillna(0)),
        )
        _draw_spans(ax, lasting, lanes, inches_per_ms)
        _draw_waiting(ax, chart)
        present |= _draw_overlaps(ax, lasting, lanes.index(_MEDIUM) + 0.5)
        _draw_receptions(ax, chart)
        _draw_instants(ax, chart, inches_per_ms)
        _draw_actions(ax, chart)
        ax.set_yticks(range(len(lanes)), [_lane_name(canvas, node) for node in lanes])
        ax.set_ylim(len(lanes) - 0.5, -0.7)
        ax.set_xlim(start - 0.05 / inches_per_ms, start + span + 0.3 / inches_per_ms)
        ax.ticklabel_format(axis="x", useOffset=False)
        if canvas.titled(len(schemes)):
            ax.set_title(literal(canvas.name(scheme)), loc="left", size=points(), weight="bold")
        ax.grid(False, axis="x")
        ax.grid(True, axis="y", color=setting("grid.color"))  # these lines are the lanes
    panels[-1].set_xlabel("Time (ms)")
    canvas.legend(panels, _keys(present))
    return panels


def _ends(events: pd.DataFrame) -> "pd.Series[float]":
    return events["time_ms"] + events["duration_ms"].fillna(0)


def _nodes(events: pd.DataFrame) -> "pd.Series[float]":
    return events["node"].astype(float).fillna(_MEDIUM).mask(events["event"] == "foreign", _FOREIGN)


def _lane_name(canvas: Canvas, node: float) -> str:
    own = {_MEDIUM: "medium", _FOREIGN: "foreign"}
    return own.get(node) or literal(node_name(canvas, int(node)), 20)


def _first_frames(
    events: pd.DataFrame, schemes: Sequence[str], inches: float | None
) -> tuple[list[pd.DataFrame], str]:
    """As many of each scheme's frames as a picture holds, and a caption if that is not all."""
    logs = [events[events["scheme"] == scheme] for scheme in schemes]
    sizes = [log[log["event"] != "action"].groupby("frame").size() for log in logs]
    traced, busiest = max(map(len, sizes)), max(size.head(_MOST_FRAMES).mean() for size in sizes)
    for shown in range(int(np.clip(_MOST_EVENTS // busiest, 1, _MOST_FRAMES)), 0, -1):
        charts = [
            log[log["frame"] <= size.index[:shown].max()]
            for log, size in zip(logs, sizes, strict=True)
        ]
        if inches is None or _legible_inches(charts) <= inches:
            break
    return charts, f"the first {shown} of {traced:,} frames" * (shown < traced and not inches)


def _span_ms(charts: Sequence[pd.DataFrame]) -> float:
    return float(max(_ends(chart).max() - chart["time_ms"].min() for chart in charts)) or 1.0


def _legible_inches(charts: Sequence[pd.DataFrame]) -> float:
    """A width at which a frame takes an inch, a phase nearly half, and a backoff can be seen."""
    events, span_ms = pd.concat(charts), _span_ms(charts)
    lasting = events[events["duration_ms"] > 0]
    phase_ms = lasting.loc[lasting["note"] == "phase", "duration_ms"].min()
    backoff_ms = lasting.loc[lasting["event"] == "backoff", "duration_ms"].median()
    frames = max(chart["frame"].nunique() for chart in charts)
    return 1 + float(np.nanmax([frames, 0.4 * span_ms / phase_ms, 0.15 * span_ms / backoff_ms]))


def _colour(frame: Any) -> str:
    return FRAME_COLOURS[int(frame) % len(FRAME_COLOURS)]


def _draw_spans(
    ax: Axes, lasting: Sequence[Span], lanes: list[float], inches_per_ms: float
) -> None:
    size = points("x-small")
    for span in lasting:
        (opacity, look), colour = _BARS[span.event], _colour(span.frame)
        node = _FOREIGN if span.event == "foreign" else _MEDIUM if span.node is None else span.node
        length, height = span.end_ms - span.start_ms, 0.4 if span.rows == 1 else 0.7 / span.rows
        corner = (span.start_ms, lanes.index(node) + (span.row - span.rows / 2) * height)
        filling, edge = to_rgba(colour, opacity), "white" if opacity == 1 else colour
        ax.add_patch(
            Rectangle(corner, length, height, fc=filling, ec=edge, lw=0.6, zorder=2, **look)
        )
        room = length * inches_per_ms - 0.03 if span.rows <= 2 else 0
        if text := next((t for t in map(literal, span.labels) if text_inches(t, size) < room), ""):
            ax.text(
                corner[0] + length / 2, corner[1] + height / 2, text, size=size,
                ha="center", va="center_baseline", color=edge, in_layout=False,
            )  # fmt: skip


def _draw_waiting(ax: Axes, events: pd.DataFrame) -> None:
    """Who backs off, and who is not there."""
    for frame, own in events[events["event"] == "backoff"].groupby("frame"):
        ax.hlines(
            own["lane"], own["time_ms"], _ends(own), _colour(frame), gid="backoff", **_BACKOFF
        )
    frame_ends = _ends(events).groupby(events["frame"]).max()
    for row in events[events["event"] == "absent"].to_dict("records"):
        corner = (row["time_ms"], row["lane"] - 0.3)
        length = frame_ends[row["frame"]] - row["time_ms"]
        ax.add_patch(Rectangle(corner, length, 0.6, gid="absent", **_ABSENT))


def _draw_overlaps(ax: Axes, lasting: Sequence[Span], level: float) -> set[str]:
    """Shade where several send, with a star between the lanes for a collision; say what shows."""
    bands = overlaps(lasting)
    for start, end, _ in bands:
        ax.axvspan(start, end, gid="overlap", zorder=0.6, **_OVERLAP)
    stars = [(start + end) / 2 for start, end, collided in bands if collided]
    ax.plot(stars, [level] * len(stars), gid="collision", zorder=5, **_COLLISION)
    return {name for name, drawn in (("overlap", bands), ("collision", stars)) if drawn}


def _draw_receptions(ax: Axes, events: pd.DataFrame) -> None:
    """From the end of each transmission, a line to each that heard it; for a signal, an arrow."""
    heard = events[events["event"] == "hear"]
    ax.vlines(heard["time_ms"], heard["peer_lane"], heard["lane"], _GREY, linewidth=0.4, zorder=1)
    for frame, own in events[_arrives(events)].groupby("frame"):
        times, lanes, senders = (own[name].to_numpy() for name in ("time_ms", "lane", "peer_lane"))
        tips = lanes + 0.14 * np.sign(senders - lanes)
        ax.vlines(times, senders, tips, color=_colour(frame), linewidth=0.7, zorder=1)
        for head, chosen in ("v", senders < lanes), ("^", senders > lanes):
            ax.plot(times[chosen], tips[chosen], head, color=_colour(frame), ms=3.5, mew=0)


def _arrives(events: pd.DataFrame) -> "pd.Series[bool]":
    return events["event"].isin(("receive", "measure")) & events["peer"].notna()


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
        words = [
            _SIGNS[str(event)] + number_ranges(js.dropna())
            for event, js in own.groupby("event")["signal"]
        ]
        ax.annotate(
            " ".join(words), (time, lane), (-2 if older else 2, 6), textcoords="offset points",
            ha="right" if older else "left", va="bottom", size=points("x-small"),
            color=_colour(frame), in_layout=False, usetex=False, family=_SIGN_FONT,
        )  # fmt: skip


def _draw_actions(ax: Axes, events: pd.DataFrame) -> None:
    actions = events[events["event"] == "action"].groupby("time_ms")["note"].agg("; ".join)
    for time in actions.index:
        ax.axvline(time, color=ink(), linestyle="--", linewidth=0.7)
    for time, note in spread(list(actions.items()), _MOST_ACTIONS):
        ax.annotate(
            literal(note, 40), (time, 1), (2, 0), ("data", "axes fraction"), "offset points",
            va="bottom", size=points("x-small"), in_layout=False,
        )  # fmt: skip


def _glyph(character: str) -> MarkerStyle:
    """A marker in Matplotlib's own font, since neither LaTeX nor every font has these signs."""
    outline = TextPath((-0.4, -0.35), character, 1, FontProperties(_SIGN_FONT))
    return MarkerStyle(outline)


def _keys(present: set[str]) -> list[Artist]:
    keys: dict[str, Artist] = {}
    for opacity, look in _BARS.values():
        if label := ", ".join(e for e in _BARS if e in present and _BARS[e] == (opacity, look)):
            keys[label] = Patch(fc=to_rgba(ink(), opacity), ec=ink(), lw=0.6, label=label, **look)
    others = {
        "receive": ("received", {"marker": r"$\downarrow$", "markersize": 8, "mew": 0}),
        "decode": ("decoded", {"marker": _glyph("✓"), "markersize": 6, "mew": 0}),
        "fail": ("failed", {"marker": _glyph("✗"), "markersize": 6, "mew": 0}),
    }
    for event, (label, look) in (others | _MARKS).items():
        if event in present:
            keys[label] = key(label, linestyle="", **look)
    shapes = {
        "backoff": key("backoff", **_BACKOFF),
        "overlap": Patch(label="overlap", **_OVERLAP),
        "collision": key("collision", **_COLLISION),
        "absent": Patch(label="absent", **_ABSENT),
    }
    return [*keys.values(), *(shape for event, shape in shapes.items() if event in present)]
