"""Which size of group and which rule are best on each radio, once the signalling is paid for."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from exchange_study.cells import ALONE, RADIOS, RIVALS
from exchange_study.drawing import INK, Tables, legend, look, page
from exchange_study.tuning import ACCURACY, Problem, accuracy, tuned
from protocol_sim import Scenario

USERS = 12
LIMIT = 0.01  # on the mean outage
DIVISIONS = [
    *((2, rule) for rule in ("near-far", "nearest", "random", "best")),
    *((size, rule) for size in (3, 4) for rule in ("near-far", "nearest")),
    (6, "near-far"),
]
METRICS = {"goodput": "Goodput: time counts", "efficiency": "Efficiency: spectrum counts"}


def cell(size: int, rule: str, frames: int) -> Scenario:
    """Users spread evenly from 10 to 50 m around the BS, on a sunflower's spiral, weakest first."""
    radius = np.sqrt(np.linspace(50**2, 10**2, USERS))
    angle = np.pi * (3 - np.sqrt(5)) * np.arange(USERS)
    positions = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    return Scenario(
        seed=1,
        frames=frames,
        cell={"snr_db": 15, "reference_distance_m": 50, "path_loss_exponent": 3},
        users={"positions_m": positions.tolist(), "target_rates": 1},
        groups={"size": size, "rule": rule},
    )


def measure(quick: bool) -> Tables:
    frames = 120 if quick else 4800
    alone = Problem(cell(1, "near-far", frames).replace({"schemes": ["noma"]}), (1,), LIMIT)
    rows = on_radios(alone, alone.best(), RADIOS[:1]).assign(rival="noma", size=1, rule="none")
    tables = [rows]
    for size, rule in DIVISIONS[:1] if quick else DIVISIONS:
        # The rule `best` matches by exact outages, and the schemes with feedback have none.
        rivals = [name for name in RIVALS if not (rule == "best" and name.startswith("csit"))]
        rivals = ["rescue"] if quick else rivals
        for rival, problem, x in tuned(cell(size, rule, frames), (1,) * size, LIMIT, rivals):
            rows = on_radios(problem, x, RADIOS[:1] if quick else RADIOS)
            tables.append(rows.assign(rival=rival, size=size, rule=rule))
    return {"groups": pd.concat(tables, ignore_index=True)}


def on_radios(problem: Problem, x: np.ndarray, radios: tuple[str, ...]) -> pd.DataFrame:
    """A radio changes the times and no outage, so one search serves them all."""
    found, rows = problem.report(x), []
    for radio in radios:
        if problem.scenario.schemes[0] not in ALONE:
            scenario = problem.scenario.replace({"timing.radio": radio, "exchange.bits": 8})
            values = replace(problem, scenario=scenario).measure(x)["value"]
            found |= {metric: values["all", metric] for metric in METRICS}
        rows.append({"radio": radio} | found)
    return pd.DataFrame(rows)


def draw(tables: Tables) -> Figure:
    """Each scheme under its best rule, against the size of the groups."""
    rows = tables["groups"]
    alone, rows = rows[rows["size"] == 1].iloc[0], rows[rows["size"] > 1]
    figure, panels = page(len(METRICS), rows["radio"].nunique(), 5, sharex=True, sharey=True)
    for axes, (metric, label) in zip(panels, METRICS.items(), strict=True):
        for ax, (radio, its) in zip(axes, rows.groupby("radio", sort=False), strict=True):
            for rival, line in its.groupby("rival", sort=False):
                ax.plot(line.groupby("size")[metric].max(), **look(rival))
            ax.axhline(alone[metric], color=INK, ls=":", label="one user a frame")
            ax.set(title=radio, xlabel="Users in a group", xticks=sorted(set(rows["size"])))
            ax.label_outer()
        axes[0].set_ylabel(f"{label} (bit/s/Hz)")
    panels[0, 0].set_ylim(bottom=0)
    legend(figure, panels[0, 0])
    return figure


def findings(tables: Tables) -> Tables:
    rows, found = tables["groups"], {}
    for metric in METRICS:
        best = rows.loc[rows.groupby(["radio", "rival"], sort=False)[metric].idxmax()]
        best["text"] = [f"{r[metric]:.2f} ({r['size']}, {r['rule']})" for _, r in best.iterrows()]
        found[f"Most {metric} (size, rule)"] = best.pivot(
            index="rival", columns="radio", values="text"
        )
    by_division = rows.query("radio == 'wifi'").pivot_table(
        "goodput", "rival", ["size", "rule"], sort=False
    )
    return found | {"Goodput on wifi": by_division, ACCURACY: accuracy(rows)}
