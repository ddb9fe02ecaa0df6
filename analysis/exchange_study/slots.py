"""The slot length, and the SNR, at which bi's goodput falls to that of another scheme."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from exchange_study.cells import RADIOS, pair
from exchange_study.drawing import COLOURS, INK, Tables, legend, page, with_interval
from protocol_sim import BreakEven, break_even, theory

SLOT = "timing.exchange_slot_ms"
RIVALS = {"uni": "s", "noma": "^", "oma": "D"}
SETTINGS = (("shared", 0.25), ("shared", 0.05), ("separate", 0.25))  # band, and phase in ms
SNRS_DB = (5.0, 10.0, 15.0, 20.0)


def measure(quick: bool) -> Tables:
    frames, seeds = (60_000, 6) if quick else (100_000, 10)
    cases = list(itertools.product(SETTINGS, SNRS_DB, RIVALS))
    slots = []
    for number, ((band, phase_ms), snr_db, rival) in enumerate(cases[4:6] if quick else cases):
        keys = {"sidelink.band": band, "timing.cooperative_ms": phase_ms, "cell.snr_db": snr_db}
        cell = pair(keys | {"frames": frames, "seed": number})
        found = break_even(cell, SLOT, 0, 1, schemes=("bi", rival), seeds=seeds)
        where = {"band": band, "phase_ms": phase_ms, "snr_db": snr_db, "rival": rival}
        slots.append(where | as_row(found))

    snrs = []
    for radio in RADIOS[-1:] if quick else RADIOS:
        for band in ("shared", "separate"):
            keys = {"timing.radio": radio, "exchange.bits": 8, "sidelink.band": band}
            cell = pair(keys | {"frames": frames})
            found = break_even(cell, "cell.snr_db", 5, 25, schemes=("bi", "noma"), seeds=seeds)
            snrs.append({"radio": radio, "band": band} | as_row(found))

    grid = np.arange(4, 21.01, 1 if quick else 0.25).tolist()
    return {
        "slots": pd.DataFrame(slots),
        "snrs": pd.DataFrame(snrs),
        "slots-exact": exact_slots(free_goodput(grid, {})),
        "slots-tuned": exact_slots(tuned_goodput(5 if quick else 200)),
    }


def as_row(found: BreakEven) -> dict:
    return {name: getattr(found, name) for name in ("verdict", "value", "ci_low", "ci_high")} | {
        "lead_at_low": found.differences["value"].iloc[0]
    }


def free_goodput(snrs_db: list[float], changes: dict) -> pd.DataFrame:
    """[SNR, scheme]: the exact goodput if cooperation took no time; the best over any sweep."""
    keys = {SLOT: 0, "timing.cooperative_ms": 0, "sweep.cell.snr_db": snrs_db}
    rows = theory(pair(keys | changes)).summary.query("metric == 'goodput' and user == 'all'")
    return rows.pivot_table("value", "cell.snr_db", "scheme", aggfunc="max")


def tuned_goodput(steps: int) -> pd.DataFrame:
    """The same, with each scheme at the split that gives it the most goodput."""

    def shares(low: float, high: float, count: int) -> list[list[float]]:
        return [[share, 1 - share] for share in np.linspace(low, high, count).tolist()]

    # At 5 dB, noma and oma do best by serving user 1 alone. Above, the best lie inside these grids.
    superposed = {"schemes": ["bi", "uni", "noma"], "sweep.power.split": shares(0.7, 0.95, steps)}
    grid = shares(0.3, 0.9, steps // 8 + 2)
    divided = {"schemes": ["oma"], "sweep.oma.power": grid, "sweep.oma.share": grid}
    return pd.concat([free_goodput([10, 15, 20], keys) for keys in (superposed, divided)], axis=1)


def exact_slots(free: pd.DataFrame) -> pd.DataFrame:
    """The closed form. Timing changes no outage, so a goodput is the free one over the cycle.

    The value is the slot that makes bi's cycle as long as it may be; NaN if no slot is that short.
    """
    tables = []
    for (band, phase_ms), rival in itertools.product(SETTINGS, RIVALS):
        direct_ms = 1 if band == "shared" else 0  # what the exchange and the phase must wait for
        rivals_cycle_ms = max(direct_ms + phase_ms, 1) if rival == "uni" else 1
        cycle_ms = rivals_cycle_ms * free["bi"] / free[rival]
        slot_ms = (cycle_ms - direct_ms - phase_ms) / 2
        exact = slot_ms.where((cycle_ms > 1 - 1e-9) & (slot_ms > -1e-9)).clip(lower=0)
        where = {"band": band, "phase_ms": phase_ms, "snr_db": free.index, "rival": rival}
        tables.append(pd.DataFrame(where | {"exact": exact.to_numpy()}))
    return pd.concat(tables, ignore_index=True)


def draw(tables: Tables) -> Figure:
    figure, (panels,) = page(1, len(SETTINGS), 3, sharex=True, sharey=True)
    for ax, (band, phase_ms) in zip(panels, SETTINGS, strict=True):
        for rival, marker in RIVALS.items():
            wanted = f"band == '{band}' and phase_ms == {phase_ms} and rival == '{rival}'"
            exact, found = (tables[name].query(wanted) for name in ("slots-exact", "slots"))
            ax.plot(exact["snr_db"], 1e3 * exact["exact"], color=COLOURS[rival])
            value, low, high = (1e3 * found[name] for name in ("value", "ci_low", "ci_high"))
            look = {"color": COLOURS[rival], "marker": marker, "ls": "", "ms": 4.5}
            label = f"against {rival}"
            ax.errorbar(found["snr_db"], value, [value - low, high - value], label=label, **look)
        for radio, slot_us in ("wifi", 80), ("ble-1m", 238), ("nr-sidelink", 500):  # one byte
            ax.axhline(slot_us, color=INK, ls=":", lw=0.7)
            if ax is panels[0]:
                ax.annotate(radio, (21, slot_us), (0, 2), textcoords="offset points", ha="right")
        ax.set(title=f"{band} band, {1e3 * phase_ms:g} µs phase", xlabel="Mean SNR (dB)")
    panels[0].set(ylabel="Break-even slot (µs)", ylim=(0, 800), xticks=SNRS_DB)
    legend(figure, panels[0])
    return figure


def findings(tables: Tables) -> Tables:
    def worded(rows: pd.DataFrame, digits: int) -> pd.Series:
        no_crossing = rows["lead_at_low"].gt(0).map({True: "always", False: "never"})
        words = no_crossing.where(rows["verdict"] == "none", "unclear")
        return with_interval(rows, digits).where(rows["verdict"] == "crossing", words)

    places = {"index": ["band", "phase_ms", "rival"], "columns": "snr_db"}
    slots = tables["slots"].merge(tables["slots-exact"])
    slots[["value", "ci_low", "ci_high", "exact"]] *= 1e3
    crossed = slots[slots["verdict"] == "crossing"]
    held = crossed["exact"].between(crossed["ci_low"], crossed["ci_high"])
    snrs = tables["snrs"].assign(text=worded(tables["snrs"], 2))
    return {
        "Break-even slot in µs": slots.assign(text=worded(slots, 1)).pivot(**places, values="text"),
        "The same by the closed form": slots.pivot(**places, values="exact"),
        "Intervals that hold it": pd.DataFrame({"held": [held.sum()], "of": [len(held)]}),
        "Closed form, each scheme at its best split": (
            1e3 * tables["slots-tuned"].pivot(**places, values="exact")
        ).round(1),
        "The SNR in dB below which bi has more goodput than noma, from 5 dB up": snrs.pivot(
            index="radio", columns="band", values="text"
        ),
    }
