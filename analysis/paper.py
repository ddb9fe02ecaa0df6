"""Redraw the result figures of Choi, Han and Moon (arXiv:1807.07707), and test the paper's claims.

python analysis/paper.py [--out FOLDER] [--quick]
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import optimize, special

from protocol_sim import Result, Scenario, SimulationWarning, load, plot, run, theory

D2, SNR, WIDTH = "users.distances_m.2", "cell.snr_db", "users.ring.width_m"
NEAR = {"sidelink.snr_db": np.inf}  # the paper's "users are close"
RING_FLOOR = 0.2  # not in the paper: the highest tenth that noma can give four users at the edge
ROUNDING = 1e-6  # exact values that differ by less count as equal

Claim = tuple[str, str, bool]  # what the paper says, what was measured, whether it holds


@dataclass(frozen=True)
class Study:
    """Where the pictures go, and how much is simulated."""

    out: Path
    quick: bool

    def scenario(self, name: str, changes: dict[str, Any] | None = None) -> Scenario:
        """A bundled scenario. A quick study keeps the ends of its sweep, and few frames."""
        scenario = load(name).replace(changes or {})
        if not self.quick:
            return scenario
        ((key, steps),) = scenario.sweep.items()
        ends = [steps["start"], steps["stop"]] if isinstance(steps, dict) else steps[::4]
        drops = {"users.ring.drops": 2} if scenario.users.ring else {}
        return scenario.replace({"frames": 1000, "sweep": {key: ends}, **drops})

    def save(self, figure: Figure, name: str, **labels: str) -> None:
        """Write a picture, with these labels on its panels."""
        for ax in figure.axes:
            ax.set(**labels)
        figure.savefig(self.out / f"paper-{name}.png", dpi=130)


def table(result: Result, metric: str, user: str = "all", column: str = "value") -> pd.DataFrame:
    """A row per sweep point and a column per scheme."""
    rows = result.summary.query("metric == @metric and user == @user")
    swept = list(rows.columns[: rows.columns.get_loc("scheme")])
    return rows.pivot_table(column, swept or "user", "scheme")


def exact(scenario: Scenario, changes: dict[str, Any], metric: str, user: str = "all") -> pd.Series:
    """Each scheme's exact value at one point."""
    return table(theory(scenario.replace({"sweep": {}, **changes})), metric, user).iloc[0]


def lead(rates: pd.DataFrame, scheme: str = "bi") -> pd.Series:
    """A scheme's relative lead over the best of the others, at each point."""
    return rates[scheme] / rates.drop(columns=scheme).max(axis=1) - 1


def span(shares: pd.Series | pd.DataFrame) -> str:
    """The least and the most of some relative differences."""
    low, high = np.round([np.min(shares), np.max(shares)], 3) + 0
    return f"{low:+.1%} to {high:+.1%}"


def overlay(figure: Figure, curves: pd.DataFrame, label: str, style: str = "--") -> None:
    """Add a line for each scheme, in its colour."""
    ax = figure.axes[0]
    colours = {line.get_label(): line.get_color() for line in ax.lines}
    for scheme, curve in curves.items():
        ax.plot(curve, style, color=colours[scheme], linewidth=1.1)
    ax.plot([], [], style, color="#333333", linewidth=1.1, label=label, gid="key")
    keys = [line for line in ax.lines if line.get_gid() == "key"]
    ax.legend(handles=keys, fontsize=8, frameon=False)


def theorems() -> Iterator[Claim]:
    """Theorems 1 to 3, on grids of exact values."""
    base = load("paper-no-csit").replace({**NEAR, "users.target_rates": 0.1})
    grid = {SNR: [0, 10, 20, 40], D2: [10, 40, 80], "power.split": [[0.6, 0.4], [0.95, 0.05]]}
    result = theory(base.replace({"sweep": grid}))
    rates, second = table(result, "rate"), table(result, "power", "2")["bi"]

    def c1(x: np.ndarray) -> np.ndarray:
        return np.exp(1 / x) * special.exp1(1 / x) / np.log(2)

    snr = 10 ** (rates.index.get_level_values(SNR).to_numpy() / 10)
    l1, l2 = (snr * (d / 25) ** -2.0 for d in (40, rates.index.get_level_values(D2).to_numpy()))
    both = l1 * l2 / (l1 + l2)
    closed = c1(l1) - c1(second * l1) + c1(l2) - c1(both) + c1(second * both)
    error = np.abs(closed / rates["bi"] - 1).max()
    yield (
        "Theorem 1: the closed form of bi's sum rate, for close users",
        f"within {error:.0e} of the integral at {len(rates)} points",
        error < ROUNDING,
    )
    gains = pd.concat([rates["bi"] / rates["uni"], rates["uni"] / rates["noma"]], axis=1) - 1
    yield (
        "Theorem 2: in sum rate bi >= uni >= noma, for close users",
        f"least margins {gains[0].min():.1e} and {gains[1].min():.1e} at {len(rates)} points",
        gains.min(axis=None) > -ROUNDING,
    )
    splits = [[p, 1 - p] for p in (0.25, 0.5, 0.75)]  # from 10 dB, all meet the SNR condition
    together = [{"power.split": splits, "oma.power": splits}]
    grid = {SNR: [10, 20, 40], "oma.share": splits, "together": together}
    rates = table(theory(base.replace({"schemes": ["bi", "oma"], "sweep": grid})), "rate")
    yield (
        "Theorem 3: bi's sum rate beats oma's at equal distances",
        f"by {lead(rates).min():.3%} to {lead(rates).max():.1%} at {len(rates)} points",
        lead(rates).min() > 0,
    )


def statistical_csit(study: Study) -> Iterator[Claim]:
    """Figs. 2 and 3. User 1's rate is the least under each scheme's fair split."""
    for name, user, label in (("fairness", "1", "Least rate"), ("sum-rate", "all", "Sum rate")):
        scenario = study.scenario(f"paper-{name}")
        result = run(scenario)
        rates = table(result, "rate", user, "theory")
        near, optimal = (
            table(theory(scenario.replace({"schemes": ["bi"], **change})), "rate", user)
            for change in (NEAR, {"power.method": "exact"})
        )
        figure = plot(result, "rate", user=user)
        overlay(figure, near, "bi with perfect sidelinks")
        overlay(figure, optimal, "bi at the true optimum", ":")
        study.save(figure, name, title="", xlabel="$d_2$ (m)", ylabel=f"{label} (bit/s/Hz)")

        algorithm = "Algorithm 1" if name == "fairness" else "Algorithm 2"
        for split, own in (("the true optimum", optimal), (algorithm, rates)):
            ahead = lead(rates.assign(bi=own["bi"]))
            behind = f"; behind up to {ahead.index[ahead < 0].max():g} m" * int(ahead.min() < 0)
            yield (
                f"{label}, statistical CSIT: bi is best at every d2, with {split}",
                f"{span(ahead)} over the best other scheme{behind}",
                ahead.min() > 0,
            )
        level = rates.loc[40] / rates.loc[40, "oma"] - 1
        yield (
            f"{label} at d2 = d1: uni equals oma and noma is worse",
            f"uni within {abs(level['uni']):.3%}, noma {level['noma']:+.1%}",
            abs(level["uni"]) < 0.01 and level["noma"] < 0,
        )
        excess = near["bi"] / rates["bi"] - 1
        yield (
            f"{label}: bi's closed form is reliable as d2 nears d1",
            f"too high by {excess.loc[40]:.2%} at 40 m, and by at most {excess.max():.1%}",
            abs(excess.loc[40]) < 0.01,
        )


def no_csit(study: Study) -> Iterator[Claim]:
    """Fig. 4."""
    scenario = study.scenario("paper-no-csit")
    result = run(scenario)
    figure = plot(result, "rate", user="all")
    near = table(theory(scenario.replace(NEAR)), "rate")
    overlay(figure, near[["bi"]], "bi with perfect sidelinks")
    study.save(figure, "no-csit", title="", xlabel="$d_2$ (m)", ylabel="Sum rate (bit/s/Hz)")

    def over_oma(changes: dict[str, Any]) -> float:
        rates = exact(scenario, {"schemes": ["bi", "oma"], **changes}, "rate")
        return float(rates["bi"] / rates["oma"] - 1)

    gain = {unit: over_oma({"cell.reference_distance_m": unit}) for unit in (25, 1, 50)}
    yield (
        "No CSIT: bi is 15% above oma at d1 = d2 = 40",
        f"{gain[25]:.1%} with the inferred unit of 25 m; {gain[1]:.1%} with 1 m, "
        f"{gain[50]:.1%} with 50 m",
        abs(gain[25] - 0.15) < 0.01,
    )
    rates = table(result, "rate", column="theory").loc[41:]
    behind = rates[["uni", "noma"]].div(rates["oma"], axis=0) - 1
    yield (
        "No CSIT: uni and noma fall below oma when d2 > d1",
        f"uni {span(behind['uni'])}, noma {span(behind['noma'])}",
        behind.max(axis=None) < 0,
    )
    overtaken = over_oma({D2: 1000}) < 0
    crossing = optimize.brentq(lambda d: over_oma({D2: d}), 40, 1000, xtol=0.01) if overtaken else 0
    yield (
        "No CSIT: oma overtakes bi at large d2",
        (f"at {crossing:.1f} m" if overtaken else "not by 1000 m")
        + f"; with perfect sidelinks bi is still {over_oma({D2: 1000, **NEAR}):+.0%} at 1000 m",
        overtaken,
    )


def outage(study: Study) -> Iterator[Claim]:
    """Figs. 5 to 8. Slopes and gains are read from the exact curves at 60 and 70 dB."""
    slopes, gains = [], {}
    for d2 in (20, 60):
        for targets in ((0.7, 1.5), (1.5, 0.7)):
            title = f"Outage with d2 = {d2} m and target rates {targets[0]}, {targets[1]}"
            changes = {D2: d2, "users.target_rates": targets, "title": title}
            scenario = study.scenario("paper-outage", changes)
            figure = plot(run(scenario), "outage")
            name = f"outage-{d2}m-{'low' if targets[0] < 1 else 'high'}-first"
            study.save(figure, name, xlabel="SNR at 25 m (dB)")
            high = theory(scenario.replace({"sweep": {SNR: [60, 70]}}))
            decades = {user: np.log10(table(high, "outage", user)) for user in "12"}
            slopes.append(pd.concat({user: d.loc[60] - d.loc[70] for user, d in decades.items()}))
            gains[targets[0], d2] = 10 * (decades["2"].loc[70, "uni"] - decades["2"].loc[70, "bi"])

    orders = pd.concat(slopes, axis=1)
    helped, alone = orders.loc["1"].loc[["bi", "uni"]], orders.loc["1"].loc[["noma", "oma"]]

    def slope(values: pd.DataFrame) -> str:
        return f"{values.min(axis=None):.3f} to {values.max(axis=None):.3f}"

    yield (
        "User 1 has diversity 2 under bi and uni, and 1 under noma and oma",
        f"slopes {slope(helped)} against {slope(alone)}",
        np.allclose(helped, 2, atol=0.01) and np.allclose(alone, 1, atol=0.01),
    )
    yield (
        "Introduction: it is user 2, the SIC user, who gains diversity",
        f"slopes {slope(orders.loc['2'])} under all schemes, as Section V derives",
        orders.loc["2", "bi"].min() > 1.5,
    )
    met, unmet = ([gains[first, d2] for d2 in (20, 60)] for first in (1.5, 0.7))
    yield (
        "User 2 has a power gain over uni just when e2 / p2 < e1 / (p1 - e1 p2)",
        "{:.2f} and {:.2f} dB where that is met, {:.2f} and {:.2f} dB where not".format(
            *met, *unmet
        ),
        min(met) > ROUNDING and np.allclose(unmet, 0, atol=ROUNDING),
    )


def least_rate_without_csit(scenario: Scenario) -> pd.DataFrame:
    """The mean over drops of each drop's least exact rate; a run's summary has no such metric."""
    ring = scenario.users.ring
    area, turn = np.random.default_rng(scenario.seed).random((2, ring.drops, ring.count))
    angle, least = np.radians(ring.sector_deg * turn), {}
    for width in scenario.sweep[WIDTH]:
        inner = (ring.radius_m - width) ** 2
        radius = np.sqrt(inner + (ring.radius_m**2 - inner) * area)
        drops = np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=2).tolist()
        placed = {"users.order": "given", "users.positions_m": drops[0]}
        result = theory(scenario.replace({**placed, "sweep": {"users.positions_m": drops}}))
        rates = result.summary.query("metric == 'rate' and user != 'all'")
        by_drop = rates.pivot_table("value", "users.positions_m", "scheme", aggfunc="min")
        least[width] = by_drop.mean()
    return pd.DataFrame(least).T


def ring(study: Study) -> Iterator[Claim]:
    """Figs. 10 and 11. Under the fair split, all users of a drop have user 1's rate."""
    fair = study.scenario("paper-ring")
    greedy = fair.replace({"power.objective": "max-sum-rate", "power.min_rate": RING_FLOOR})
    blind = fair.replace({"power": {}, "users.order": "random"})
    # A random order makes drops differ widely, and with no split to find they cost little.
    blind_sum = table(run(blind.replace({"users.ring.drops": blind.frames // 4})), "rate")
    for name, scenario, user, label, without in (
        ("fairness", fair, "1", "Least rate", least_rate_without_csit(blind)),
        ("sum-rate", greedy, "all", "Sum rate", blind_sum),
    ):
        result = run(scenario)
        rates = table(result, "rate", user)
        figure = plot(result, "rate", user=user)
        overlay(figure, without, "no CSIT (markers: statistical CSIT)")
        labels = {"xlabel": r"Ring width $\Delta$ (m)", "ylabel": f"{label} (bit/s/Hz)"}
        study.save(figure, f"ring-{name}", title="", **labels)

        yield (
            f"Four users, {label.lower()}, statistical CSIT: bi is best at every width",
            f"{span(lead(rates))} over the best other scheme",
            lead(rates).min() > 0,
        )
        narrow = rates.iloc[0] / rates["oma"].iloc[0] - 1
        yield (
            f"Four users, {label.lower()}, narrow ring: uni is near oma and noma is worse",
            f"uni {narrow['uni']:+.1%}, noma {narrow['noma']:+.1%}",
            abs(narrow["uni"]) < 0.05 and narrow["noma"] < 0,
        )
    ahead = lead(blind_sum)
    yield (
        "Four users, sum rate, no CSIT: bi is best at most widths",
        f"at {(ahead > 0).sum()} of {len(ahead)}; {span(ahead)} over the best other scheme",
        (ahead > 0).mean() > 0.5,
    )
    behind = blind_sum[["uni", "noma"]].div(blind_sum["oma"], axis=0) - 1
    yield (
        "Four users, sum rate, no CSIT: uni and noma are below oma in a wide ring",
        "uni {uni:+.1%}, noma {noma:+.1%}".format(**behind.iloc[-1]),
        behind.iloc[-1].max() < 0,
    )


def main(out: Path, quick: bool = False) -> None:
    """Print the claims as a Markdown table, and write the pictures to `out`."""
    out.mkdir(parents=True, exist_ok=True)
    study = Study(out, quick)
    if quick:
        warnings.simplefilter("ignore", SimulationWarning)  # too few frames, as asked
    print("| claim | measured | holds |\n|---|---|---|")
    for claims in theorems(), statistical_csit(study), no_csit(study), outage(study), ring(study):
        for claim, measured, holds in claims:
            print(f"| {claim} | {measured} | {'yes' if holds else '**no**'} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("out/paper"), help="folder for pictures")
    parser.add_argument("--quick", action="store_true", help="few samples, to see that it runs")
    main(**vars(parser.parse_args()))
