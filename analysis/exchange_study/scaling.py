"""Delay, overhead and goodput against the number of users, for each method and radio."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, NullFormatter

from exchange_study.cells import RADIOS, crowd, pair
from exchange_study.drawing import COLOURS, SERIES, Tables, curve, legend, page, with_interval
from protocol_sim import run

METHODS = ("round-robin", "timer", "on-demand")
SETTINGS = {"shared": 20, "separate": 5}  # the sidelink's band, and the SNR in dB that goes with it
ROWS = (
    ("shared", "delay_ms", "Mean delay of\nuser K-1 (ms)"),
    ("shared", "overhead", "Overhead"),
    ("shared", "goodput", "Goodput (bit/s/Hz)"),
    ("separate", "goodput", "Goodput (bit/s/Hz)"),
)
NAMES = {"timing.radio": "radio", "exchange.method": "method"}
KEPT = ["delay_ms", "overhead", "goodput", "cycle_ms", "collisions", "signalling_bits"]


def measure(quick: bool) -> Tables:
    frames, counts = (200, (2, 4, 16)) if quick else (40_000, range(2, 17))
    radios = RADIOS[:1] if quick else RADIOS
    tables = []
    for band, snr_db in SETTINGS.items():
        for count in counts:
            keys = {"frames": frames, "cell.snr_db": snr_db, "sidelink.band": band}
            for changes in *(variants(method, radios) for method in METHODS), {"schemes": ["noma"]}:
                rows = run(pair(crowd(count) | keys | changes)).summary.rename(columns=NAMES)
                # User K-1 is the last whom a copy of its own signal can reach.
                wanted = rows["metric"].map({"delay_ms": str(count - 1)}).fillna("all")
                rows = rows[rows["metric"].isin(KEPT) & (rows["user"] == wanted)]
                tables.append(rows.assign(band=band, users=count))

    keys = {"frames": frames, "schemes": ["bi"], "cell.snr_db": 20, "timing.radio": "wifi"}
    waits = {"exchange.method": "timer", "sweep.exchange.timer_ms": [0.045, 0.09, 0.18, 0.45]}
    timer = run(pair(crowd(4) | keys | waits)).summary
    return {"scaling": pd.concat(tables, ignore_index=True), "timer": timer}


def variants(method: str, radios: tuple[str, ...]) -> dict:
    """The keys for `bi` with one method on each radio. A report is one byte; the timer has none."""
    sweep = {"exchange.method": [method], "timing.radio": radios}
    return {"schemes": ["bi"], "exchange.bits": None if method == "timer" else 8, "sweep": sweep}


def draw(tables: Tables) -> Figure:
    figure, panels = page(len(ROWS), len(METHODS), 7.4, sharex=True, sharey="row")
    for axes, (band, metric, label) in zip(panels, ROWS, strict=True):
        rows = tables["scaling"][tables["scaling"].eval(f"band == '{band}' & metric == '{metric}'")]
        noma = rows[rows["scheme"] == "noma"]
        for ax, method in zip(axes, METHODS, strict=True):
            radios = rows[rows["method"] == method].groupby("radio", sort=False)
            for (radio, line), look in zip(radios, SERIES, strict=False):
                curve(ax, line["users"], line, label=f"bi, {radio}", markevery=2, **look)
            if metric != "overhead":
                curve(ax, noma["users"], noma, label="noma", color=COLOURS["noma"], ls="--")
        axes[0].set_ylabel(f"{SETTINGS[band]} dB, {band} band\n{label}")
        if metric == "overhead":
            axes[0].set_ylim(0, 1)
        else:
            axes[0].set_yscale("log")
            axes[0].yaxis.set(
                major_formatter=FormatStrFormatter("%g"), minor_formatter=NullFormatter()
            )
    panels[0, 0].set_yticks([1, 2, 3, 5, 8])
    for top, bottom, method in zip(panels[0], panels[-1], METHODS, strict=True):
        top.set_title(method)
        bottom.set(xlabel="Users, K", xticks=range(2, 17, 2))
    legend(figure, panels[0, 0])
    return figure


def findings(tables: Tables) -> Tables:
    rows = tables["scaling"].assign(text=lambda rows: with_interval(rows))
    bi, noma = (rows[rows["scheme"] == name] for name in ("bi", "noma"))
    shown = bi.query("band == 'shared' and users in [2, 4, 16]")
    both = bi.merge(noma, on=["band", "users", "metric"], suffixes=("", "_noma"))
    ahead = both.query("metric == 'goodput' and ci_low > ci_high_noma")
    timer = tables["timer"].query("user == 'all' and metric in ['goodput', 'collisions']")
    return {
        "bi at 20 dB on a shared band": shown.pivot_table(
            "value", ["method", "radio"], ["metric", "users"], sort=False
        )[["cycle_ms", "overhead", "goodput", "delay_ms"]],
        "Widest half-interval, as a share of the value": (
            bi.query("metric in ['delay_ms', 'overhead', 'goodput']")
            .eval("half = (ci_high - ci_low) / 2 / value")
            .pivot_table("half", "band", "metric", aggfunc="max")
        ),
        "Goodput of noma": noma.query("metric == 'goodput' and users == 2")[["band", "text"]],
        "Where bi has clearly more goodput than noma": ahead.groupby(["band", "method", "radio"])[
            ["users", "value"]
        ].agg(["min", "max"]),
        "The timer's longest wait, for four users on wifi": timer.assign(
            text=with_interval(timer)
        ).pivot(index="exchange.timer_ms", columns="metric", values="text"),
    }
