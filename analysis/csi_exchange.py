"""Whether the CSI exchange pays: the tables and pictures of docs/csi-exchange.md.

python analysis/csi_exchange.py [--out FOLDER] [--quick] [PART ...]
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import matplotlib
from exchange_study import access, best, doppler, drawing, groups, reports

from protocol_sim import SimulationWarning

PARTS = {"best": best, "doppler": doppler, "access": access, "reports": reports, "groups": groups}


def measure(name: str, quick: bool) -> drawing.Tables:
    """A part's tables. Its searches try settings that are meant to fail, so nothing warns."""
    with warnings.catch_warnings(action="ignore", category=SimulationWarning):
        return PARTS[name].measure(quick)


def main(out: Path, parts: list[str], quick: bool) -> None:
    """Print each part's findings, and write its tables and pictures to `out`."""
    out.mkdir(parents=True, exist_ok=True)
    names = parts or list(PARTS)
    with ProcessPoolExecutor(2) as pool:
        measured = (map if quick else pool.map)(partial(measure, quick=quick), names)
        for name, tables in zip(names, measured, strict=True):
            present(out / "exchange", name, tables, ("png",) if quick else ("png", "pdf"))


def present(stem: Path, name: str, tables: drawing.Tables, kinds: tuple[str, ...]) -> None:
    part = PARTS[name]
    for title, table in tables.items():
        table.to_csv(f"{stem}-{title}.csv", index=False)
    with matplotlib.rc_context(drawing.STYLE):
        figure = part.draw(tables)
        for kind in kinds:
            figure.savefig(f"{stem}-{name}.{kind}", dpi=140)
    print(f"\n# {part.__doc__}")
    for title, table in part.findings(tables).items():
        print(f"\n{title}", table.to_string(float_format="{:.4g}".format), sep="\n", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--out", type=Path, default=Path("out/csi-exchange"), help="result folder")
    parser.add_argument("--quick", action="store_true", help="few samples, to see that it runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part {min(unknown)!r}; choose from {', '.join(PARTS)}")
    main(**vars(arguments))
