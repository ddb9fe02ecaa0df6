"""The gallery is complete, and its commands are ones that the command line takes."""

import runpy
import shlex
from pathlib import Path

import typer

from protocol_sim.cli import app
from protocol_sim.scenario.reading import bundled

GALLERY = runpy.run_path(str(Path(__file__).parents[2] / "analysis" / "gallery.py"))
ENTRIES = GALLERY["ENTRY"].findall(GALLERY["PAGE"].read_text(encoding="utf-8"))


def test_every_bundled_scenario_has_a_command_that_parses_and_a_small_picture():
    commands, plotted = typer.main.get_command(app).commands, set()
    for picture, command in ENTRIES:
        verb, *words = shlex.split(command)
        plotted.add(commands[verb].make_context(verb, words).params.get("source"))
        assert (GALLERY["PAGE"].parent / picture).stat().st_size < 40_000
    assert plotted - {None} == set(bundled())
