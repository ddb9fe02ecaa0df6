"""analysis/paper.py, in its quick mode."""

import runpy
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_script_draws_nine_figures_and_the_manual_lists_its_claims(tmp_path, capsys):
    runpy.run_path(str(ROOT / "analysis" / "paper.py"))["main"](tmp_path, quick=True)
    rows = [line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines()[2:]]
    manual = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")

    pictures = [path.name for path in tmp_path.glob("*.png")]
    assert len(pictures) == 9
    assert all(f"figures/{name}" in manual for name in pictures)
    assert all(f"| {claim} |" in manual for claim, _, _ in rows)
    assert [holds for claim, _, holds in rows if claim.startswith("Theorem")] == ["yes"] * 3
