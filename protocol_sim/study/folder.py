"""A result as a folder of files."""

import json
import tomllib
from pathlib import Path

import pandas as pd

from protocol_sim.scenario.schema import Scenario
from protocol_sim.scenario.writing import to_toml
from protocol_sim.study.result import Result
from protocol_sim.study.tables import to_csv


def save(result: Result, path: Path) -> None:
    """Write a result's files."""
    (path / "tables").mkdir(parents=True, exist_ok=True)
    (path / "summary.csv").write_text(to_csv(result.summary))
    (path / "scenario.toml").write_text(to_toml(result.scenario))
    for name, table in result.tables.items():
        table.to_parquet(path / "tables" / f"{name}.parquet")
    manifest = result.manifest | {"warnings": result.warnings, "tables": list(result.tables)}
    (path / "manifest.json").write_text(json.dumps(manifest))


def open_result(path: str | Path) -> Result:
    """Read back the result that `run(out=path)` saved."""
    path = Path(path)
    manifest = json.loads((path / "manifest.json").read_text())
    tables = {n: pd.read_parquet(path / "tables" / f"{n}.parquet") for n in manifest.pop("tables")}
    scenario = Scenario(**tomllib.loads((path / "scenario.toml").read_text()))
    return Result(scenario, tables, tuple(manifest.pop("warnings")), manifest)
