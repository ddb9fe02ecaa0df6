"""The same comparison on a moving channel, where feedback to the BS goes stale."""

from dataclasses import replace

import pandas as pd
from matplotlib.figure import Figure

from exchange_study.cells import CELLS, FEW, RIVALS, one_band
from exchange_study.drawing import Tables, legend, look, page
from exchange_study.tuning import ACCURACY, Tuned, accuracy, tuned

DOPPLERS_HZ = (10, 30, 95, 200)
SETTINGS = ((0.1, 0), (0.01, 30))  # the outage limit, and the sidelink's SNR in dB
SNR_DB = 20
DELAY_MS = 3.9  # the two feedback slots add 0.1 ms


def measure(quick: bool) -> Tables:
    """Only stale feedback changes a scheme's best settings. The others keep theirs, and are run
    for fewer frames, because those whose frames vary in length need the event engine."""
    rows = []
    for limit, sidelink_db in [(1e-3, 30)] if quick else SETTINGS:
        cell = one_band(CELLS["equal"], SNR_DB, sidelink_db)
        cell = cell.replace({"sampling": "importance", "frames": 512 if quick else 8192})
        for rival, still, x in tuned(cell, CELLS["equal"].demand, limit, FEW if quick else RIVALS):
            stale = rival.startswith("csit") and not quick
            frames = 32 if quick else 16_000 if stale else 1000
            for doppler_hz in DOPPLERS_HZ[-1:] if quick else DOPPLERS_HZ:
                keys = {"channel.model": "jakes", "channel.doppler_hz": doppler_hz}
                keys |= {"sampling": "plain", "frames": frames, "feedback.delay_ms": DELAY_MS}
                moving = replace(still, scenario=still.scenario.replace(keys))
                row = Tuned(rival, moving, moving.best(tuple(x)) if stale else x).row()
                rows.append({"sidelink_db": sidelink_db, "doppler_hz": doppler_hz} | row)
    return {"doppler": pd.DataFrame(rows)}


def draw(tables: Tables) -> Figure:
    settings = tables["doppler"].groupby(["limit", "sidelink_db"], sort=False)
    figure, (axes,) = page(1, len(settings), 3.2)
    for ax, ((limit, sidelink_db), rows) in zip(axes, settings, strict=True):
        for rival, line in rows.groupby("rival", sort=False):
            ax.plot(line["doppler_hz"], line["efficiency"], **look(rival))
        ax.set(xlabel="Doppler shift (Hz)", ylim=(0, None))
        ax.set_title(f"Outage {limit:g}, {sidelink_db} dB sidelink")
    axes[0].set_ylabel("Efficiency (bit/s/Hz)")
    legend(figure, axes[0])
    return figure


def findings(tables: Tables) -> Tables:
    rows = tables["doppler"]
    columns = ["limit", "sidelink_db", "doppler_hz"]
    return {
        "Efficiency": rows.pivot_table("efficiency", "rival", columns, sort=False),
        ACCURACY: accuracy(rows),
    }
