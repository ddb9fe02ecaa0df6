"""The `protocol-sim` command. Each command imports what it needs, so `--help` is instant."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from protocol_sim.scenario.errors import ScenarioError, SimulationWarning
from protocol_sim.views.terminal import plain_warnings, progress_bar, say, show

if TYPE_CHECKING:
    from protocol_sim.results.result import Result
    from protocol_sim.scenario.scenario import Scenario


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    latex = "latex"


class Engine(StrEnum):
    auto = "auto"
    event = "event"
    batch = "batch"


Source = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a bundled name: quickstart.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a scenario key: cell.snr_db=5. The value is TOML; a bare word is a string. "
        "Repeatable.",
    ),
]
PluginFiles = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin",
        metavar="FILE.py",
        help="Run this Python file for its schemes, rules, models and script. Repeatable.",
    ),
]
Form = Annotated[
    Format,
    typer.Option("--format", help="table and latex show the headlines; csv and json hold all."),
]

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(asked: bool) -> None:
    if asked:
        from protocol_sim.results.versions import versions

        show(f"protocol-sim {versions()['protocol-sim']}\n")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Simulate bi-directional cooperative NOMA. Start with: protocol-sim run quickstart"""


@app.command()
def run(
    scenario: Source,
    settings: Settings = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Save the result and plots here, or resume a run."),
    ] = None,
    form: Form = Format.table,
    engine: Annotated[Engine, typer.Option(help="auto takes batch where it can.")] = Engine.auto,
    jobs: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Worker processes. Default: the usable cores."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    plugin: PluginFiles = None,
    records: Annotated[
        bool, typer.Option("--records", help="Save a row per frame and user. Needs --out.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a different run in --out.")
    ] = False,
    frames: Annotated[str | None, typer.Option(hidden=True)] = None,
) -> None:
    """Simulate a scenario and compare its schemes."""
    resume = "Nothing was saved; with --out DIR a run can be resumed."
    if out:
        resume = f"The finished work is in {out}; run the same command to resume."
    with _plain_faults(resume):
        if frames is not None:  # `trace` has this option, so people try it here
            raise ScenarioError(f"run has no --frames; write --set frames={frames}")
        if records and out is None:
            raise ScenarioError("--records needs --out DIR, the folder to write them to")
        chosen = _scenario(scenario, settings)

        from protocol_sim.protocol.plugins import load_plugins
        from protocol_sim.study.assemble import IncompleteRunError
        from protocol_sim.study.run import run as simulate

        try:
            with redirect_stdout(sys.stderr), progress_bar() as progress:
                own = load_plugins(plugin or [])
                result = simulate(
                    chosen,
                    engine=engine.value,
                    jobs=jobs,
                    out=out,
                    overwrite=overwrite,
                    records=records,
                    scheduler=scheduler,
                    plugins=own.classes,
                    script=own.script,
                    progress=progress,
                )
        except IncompleteRunError as fault:
            _deliver(fault.result, form, out)
            raise
        _deliver(result, form, out)


@app.command()
def theory(scenario: Source, settings: Settings = None, form: Form = Format.table) -> None:
    """Give the exact values that are known, with no sampling."""
    with _plain_faults():
        chosen = _scenario(scenario, settings)

        from protocol_sim.study.theory import theory as solve

        _deliver(solve(chosen), form)


@app.command()
def trace(
    scenario: Source,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    frames: Annotated[int, typer.Option(metavar="N", min=1, help="Frames per scheme.")] = 3,
    settings: Settings = None,
    plugin: PluginFiles = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace files of the same names in --out.")
    ] = False,
) -> None:
    """Follow a few frames: event log, timeline and topology."""
    with _plain_faults():
        chosen = _scenario(scenario, settings)

        from protocol_sim.protocol.plugins import load_plugins
        from protocol_sim.study.tracing import trace as follow
        from protocol_sim.views.trace_files import save_trace

        if chosen.sweep:
            say("Tracing the sweep's first point; choose another with --set KEY=VALUE.")
        with redirect_stdout(sys.stderr):
            own = load_plugins(plugin or [])
            traced = follow(chosen, frames=frames, plugins=own.classes, script=own.script)
        show("".join(f"{path}\n" for path in save_trace(traced, out, overwrite=overwrite)))


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder saved by run --out.")],
) -> None:
    """Write DIR/report.html, one file to share."""
    with _plain_faults():
        from protocol_sim.results.folder import open_result
        from protocol_sim.views.report import save_report

        page = folder / "report.html"
        save_report(open_result(folder), page)
        show(f"{page}\n")


@app.command()
def scenarios(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The one to print.")] = None,
) -> None:
    """List the bundled scenarios, or print one to start from."""
    with _plain_faults():
        import tomllib

        from protocol_sim.results.display.wording import not_among
        from protocol_sim.scenario.reading import bundled

        texts = {key: path.read_text(encoding="utf-8") for key, path in bundled().items()}
        if name is None:
            width = max(map(len, texts))
            for key, text in texts.items():
                show(f"{key:{width}}  {tomllib.loads(text).get('title', '')}".rstrip() + "\n")
        elif name in texts:
            show(texts[name])
            for file in sorted(bundled()[name].parent.iterdir()):
                if f'"{file.name}"' in texts[name]:
                    say(f"It reads {file}: copy that file beside it.")
        else:
            raise not_among(name, "bundled scenario", texts)


def _scenario(source: str, settings: list[str] | None) -> "Scenario":
    from protocol_sim.scenario.reading import load_with_settings

    return load_with_settings(source, settings or ())


def _deliver(result: "Result", form: Format, out: Path | None = None) -> None:
    """Print a result and its caveats, and draw its plots if it has a folder."""
    from protocol_sim.results.display.text import to_json, to_table
    from protocol_sim.results.display.wording import engine_notes
    from protocol_sim.results.tables import to_csv

    for note in engine_notes(result.manifest):
        say(note)
    if form is Format.table:
        show(to_table(result), for_people=True)
    elif form is Format.latex:
        show(result.to_latex())
    else:
        show(to_csv(result.summary) if form is Format.csv else to_json(result.summary))
    for message in result.warnings:
        warnings.warn(message, SimulationWarning, stacklevel=1)
    if out:
        from protocol_sim.views.headline_plots import save_plots

        save_plots(result, out / "plots")
        say(f"Saved in {out}")


@contextmanager
def _plain_faults(after_interrupt: str = "") -> Iterator[None]:
    """Turn what is not the simulator's own fault into a message and an exit code."""
    try:
        with plain_warnings():
            yield
    except KeyboardInterrupt:
        say(f"Interrupted. {after_interrupt}".strip())
        raise typer.Exit(130) from None
    except ScenarioError as fault:
        say(f"error: {fault}")
        raise typer.Exit(2) from None
    except OSError as fault:
        say(f"error: {fault.filename}: {fault.strerror}" if fault.filename else f"error: {fault}")
        raise typer.Exit(2) from None
    except Exception as fault:
        from protocol_sim.radio.faults import UserCodeError
        from protocol_sim.study.assemble import IncompleteRunError

        if not isinstance(fault, UserCodeError | IncompleteRunError):
            raise
        say(f"error: {fault}")
        raise typer.Exit(1) from None


def main() -> None:
    """The entry point."""
    app(prog_name="protocol-sim")
