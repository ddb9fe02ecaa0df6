"""The exchange's delay, overhead and loss against the number of users, for each access rule."""

from functools import cache
from itertools import product

import pandas as pd
from matplotlib.figure import Figure

from exchange_study.cells import RADIOS, crowd
from exchange_study.drawing import SERIES, Tables, curve, legend, page
from protocol_sim import Scenario, run

COUNTS = (2, 4, 8, 16)
ACCESS = {"scheduled": RADIOS, "aloha": RADIOS, "csma": ("wifi", "802.15.4")}
NEIGHBOURS = {"count": 4, "rate_hz": 50, "packet_ms": 0.5}  # they offer 10% of the air time
WINDOWS = [2**power for power in range(11)]
METRICS = {
    "reports_done_ms": "Last report ends (ms)",
    "overhead": "Overhead",
    "report_loss": "Share of reports lost",
}
KEPT = [*METRICS, "cycle_ms", "collisions", "silent_phases"]


def measure(quick: bool) -> Tables:
    tables = []
    for access, radios in ACCESS.items():
        # Scheduled slots are reserved, so neighbours do not reach them.
        crowds = [False] if access == "scheduled" else [False, True]
        for radio, busy, count in product(
            radios[: 1 if quick else None], crowds, COUNTS[: 1 if quick else None]
        ):
            keys = {"exchange.access": access, "exchange.bits": 8, "timing.radio": radio}
            keys |= {
                "frames": (40 if quick else 2400) // count,
                "replications": 1 if busy else None,
            }
            cell = crowd(count).replace(
                keys | {"sidelink.neighbours": NEIGHBOURS if busy else None}
            )
            windowed = access == "aloha" or (access, radio) == ("csma", "wifi")
            window = best_window(cell) if windowed else None
            labels = {"access": access, "radio": radio, "neighbours": busy, "users": count}
            tables.append(summary(cell, window).reset_index().assign(**labels, window=window))
            if windowed:
                usual = summary(cell, 16).reset_index()
                tables.append(usual.assign(**labels, window=16, usual=True))
    rows = pd.concat(tables, ignore_index=True)
    usual = rows.pop("usual").notna()
    return {"access": rows[~usual], "access-default-window": rows[usual]}


@cache
def summary(cell: Scenario, window: int | None) -> pd.DataFrame:
    rows = run(cell.replace({"exchange.window": window}), jobs=1).summary
    return rows[rows["user"] == "all"].set_index("metric").loc[KEPT, ["value", "ci_low", "ci_high"]]


def best_window(cell: Scenario) -> int:
    """The power of two under which the most copies get through in a given time.

    A short window loses reports, so that relays collide, and a long one takes time.
    """
    count = cell.users.count

    def copies_per_ms(window: int) -> float:
        values = summary(cell, window)["value"]
        return (count - 1 - values["collisions"] - values["silent_phases"]) / values["cycle_ms"]

    place = WINDOWS.index(2 * count)
    for step in (1, -1):
        while 0 <= place + step < len(WINDOWS):
            if copies_per_ms(WINDOWS[place + step]) <= copies_per_ms(WINDOWS[place]):
                break
            place += step
    return WINDOWS[place]


def draw(tables: Tables) -> Figure:
    figure, panels = page(len(METRICS), len(ACCESS), 6, sharex=True, sharey="row")
    looks = dict(zip(RADIOS, SERIES, strict=True))
    lines = tables["access"].groupby(["metric", "access", "radio", "neighbours"], sort=False)
    for (metric, access, radio, busy), line in lines:
        if metric in METRICS:
            ax = panels[list(METRICS).index(metric), list(ACCESS).index(access)]
            curve(ax, line["users"], line, label=radio, ls=":" if busy else "-", **looks[radio])
    panels[0, 0].plot([], [], ":", color="black", label="with neighbours")
    panels[0, 0].set(xscale="log", yscale="log")
    panels[0, 0].set_xticks(COUNTS, COUNTS)
    panels[0, 0].set_xticks([], minor=True)
    for ax, label in zip(panels[:, 0], METRICS.values(), strict=True):
        ax.set_ylabel(label)
    for top, bottom, access in zip(panels[0], panels[-1], ACCESS, strict=True):
        top.set_title(access)
        bottom.set_xlabel("Users, K")
    legend(figure, panels[0, 0])
    return figure


def findings(tables: Tables) -> Tables:
    cells, best = ["access", "radio", "neighbours"], tables["access"]

    def by_users(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.pivot_table("value", cells, ["metric", "users"], sort=False)[list(METRICS)]

    widths = best.query(f"metric in {list(METRICS)}").eval("half = (ci_high - ci_low) / 2")
    return {
        "The best window": best.pivot_table("window", cells, "users", sort=False),
        "With the best window": by_users(best),
        "With the default window of 16": by_users(tables["access-default-window"]),
        "Widest half-interval": widths.query("access != 'scheduled'")
        .eval("relative = half / value")
        .groupby("metric")[["half", "relative"]]
        .max(),
    }
