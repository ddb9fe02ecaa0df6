"""What the commands print and save."""

from pathlib import Path

import pandas as pd

from protocol_sim.results.display import latex, text
from protocol_sim.results.display.citation import command
from protocol_sim.results.display.solutions import solutions
from protocol_sim.results.display.wording import engine_notes, user_label
from protocol_sim.results.result import Result
from protocol_sim.results.tables import to_csv
from protocol_sim.views.terminal import say, show, warn_of


def deliver(result: Result, form: str, out: Path | None = None, width: str | None = None) -> None:
    """Print a result and its caveats, and draw its plots if it has a folder."""
    for note in engine_notes(result.manifest):
        say(note)
    if form == "table":
        show(text.to_table(result), for_people=True)
    else:
        show(result.to_latex() if form == "latex" else _for_programs(result.summary, form))
    warn_of(result.warnings)
    if out:
        from protocol_sim.views.headline_plots import save_plots  # Matplotlib is slow to load

        save_plots(result, out / "plots", width)
        say(f"Saved in {out}; citation.txt there says how to cite it.")
        say(f"To reproduce it: {command(result, out)}")


def deliver_solutions(
    answers: pd.DataFrame, key: str, goal: tuple[str, str, float], form: str
) -> None:
    """Print the values of `key` that meet a goal, which is a metric, its user and its target."""
    metric, user, target = goal
    whose = "the worst user" if goal[:2] == ("outage", "all") else user_label(user)
    heading = f"The value of {key} at which {metric} is {target:g} for {whose}"
    if form == "table":
        show(text.laid_out([heading], solutions(answers, key)), for_people=True)
    elif form == "latex":
        show(latex.floats(solutions(answers, key), heading))
    else:
        show(_for_programs(answers, form))


def _for_programs(table: pd.DataFrame, form: str) -> str:
    return to_csv(table) if form == "csv" else text.to_json(table)
