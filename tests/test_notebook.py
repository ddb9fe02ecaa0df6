"""The example notebook: its cells run in order, and what each ends with can be shown."""

import ast
import json
from pathlib import Path

NOTEBOOK = Path(__file__).parents[1] / "docs" / "first-study.ipynb"


def test_every_cell_runs_and_shows_a_table_or_a_picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]
    names, shown = {}, []
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        *body, last = ast.parse("".join(cell["source"])).body
        exec(compile(ast.Module(body, []), cell["id"], "exec"), names)
        value = eval(compile(ast.Expression(last.value), cell["id"], "eval"), names)
        if hasattr(value, "_repr_png_"):
            shown.append(value._repr_png_()[1:4].decode())
        elif value is not None:
            shown.append("table" if "<table" in value._repr_html_() else "text")
    assert shown == ["table", "table", "table", "PNG", "table", "PNG"]
