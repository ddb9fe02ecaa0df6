import re
import shutil
import subprocess
from dataclasses import replace

import pytest

from protocol_sim import ScenarioError
from protocol_sim.results.display.rounding import estimate


def rows_of(text):
    return [line.removesuffix(r" \\").split(" & ") for line in text.splitlines() if " & " in line]


def test_a_table_is_rounded_to_its_intervals(swept):
    text = swept.to_latex("outage", user=2, schemes=["bi"], label="tab:one")
    head, *rows = rows_of(text)
    at_20 = swept.summary.query("scheme == 'bi' and user == '2' and metric == 'outage'").iloc[0]
    value, margin = estimate(*at_20[["value", "ci_low", "ci_high"]]).split(" ±")
    assert head == ["Reference SNR (dB)", "bi"]
    assert rows[0] == ["20", rf"${value} \pm {margin}$"]
    assert rows[4] == ["70", r"$0\;({<}0.0019)$"]
    assert re.fullmatch(r"\$\d\.\d+\{\\times\}10\^\{-\d\}\$", rows[5][1])
    assert r"\begin{table}" in text
    assert r"\label{tab:one}" in text


def test_a_choice_is_checked_and_a_held_value_is_stated(swept):
    assert r"All values are at cell.snr\_db = 10." in swept.to_latex(where={"cell.snr_db": 10})
    with pytest.raises(ScenarioError, match="did you mean outage"):
        swept.to_latex("outgae")


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="pdflatex is not on PATH")
def test_tables_compile_within_a_two_column_page(awkward, swept, stadium, simulate, tmp_path):
    schemes = ["bi", "uni", "noma", "oma", "csit-noma", "csit-coop", "csit-power", "rescue"]
    hostile = replace(awkward, warnings=("one\n\\input{missing}",))
    tables = [
        hostile.to_latex(caption="50% & #1 ~^ \\input{missing} <\N{GREEK SMALL LETTER MU}> é"),
        *(result.to_latex() for result in (awkward, swept, stadium)),
        simulate({"schemes": schemes}).to_latex("outage"),
    ]
    start = r"\documentclass[twocolumn]{article}\usepackage{booktabs}\begin{document}"
    text = "\n".join([start, r"\clearpage ".join(tables), r"\end{document}"])
    (tmp_path / "paper.tex").write_text(text, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "-draftmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout[-600:]
    assert not re.search(rb"Overfull \\hbox.*\n *\[\]", done.stdout)  # of a table, not a caption
