"""The schemes side by side as booktabs tables."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace

from protocol_sim.results.contents import Contents
from protocol_sim.results.display.citation import citation, software
from protocol_sim.results.display.comparison import Block, Comparison, describe
from protocol_sim.results.display.wording import key_label, metric_label
from protocol_sim.scenario.model.values import clipped

# At \footnotesize in a two-column article. A digit is about 4.3 pt wide.
_COLUMN_PT, _PAGE_PT, _LETTER_PT, _GAP_PT = 229, 469, 4.1, 8
_SPECIAL = {
    **{character: rf"\{character}" for character in "#$%&_{}"},
    **{character: f"{{{character}}}" for character in "[]*`"},  # no argument, and no ligature
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "\N{MICRO SIGN}": r"$\mu$",
    "\N{MINUS SIGN}": "$-$",
    "→": r"$\to$",
    "±": r"$\pm$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "≈": r"$\approx$",
    "∞": r"$\infty$",
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"  # those that TeX has a name for


def to_latex(result: Contents, comparison: Comparison, caption: str | None, label: str) -> str:
    """A result's tables. Comments above them say how to reproduce them, and hold the warnings."""
    comments = [*citation(result).splitlines(), *(f"Warning: {w}" for w in result.warnings)]
    about = [f"{describe(result)}, {software(result)}", *comparison.notes]
    title = result.scenario.title if caption is None else caption
    tables = floats(replace(comparison, notes=about), title, label)
    return "".join(f"% {clipped(comment, 500)}\n" for comment in comments) + tables


def floats(comparison: Comparison, title: str, label: str = "") -> str:
    """A float for each block. One too wide for a column spans the page, or is split."""
    parts = [
        (block, group)
        for block in comparison.blocks
        for group in _groups(_worded(block), comparison.schemes)
    ]
    lines = [r"% Needs \usepackage{booktabs}."]
    for number, (block, group) in enumerate(parts, 1):
        texts = filter(None, [title, block.title, *comparison.notes])
        sentences = [text if text[-1] in ".?!" else f"{text}." for text in texts]
        name = f"{label}-{number}" if label and len(parts) > 1 else label
        lines += _float(_worded(block), comparison.schemes, group, " ".join(sentences), name)
    return "\n".join(lines) + "\n"


def escaped(text: str) -> str:
    """Users' text such that LaTeX prints it as it stands."""
    return re.sub("-(?=-)", "-{}", "".join(map(_character, clipped(text, 2000))))


def _character(character: str) -> str:
    if character not in _GREEK:
        return _SPECIAL.get(character, character)
    name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
    return f"$\\{name.title() if character.isupper() else name.lower()}$"


def _worded(block: Block) -> Block:
    """With metrics and keys in words, as a reader of a paper needs them."""
    if block.head[0] != "metric":
        return Block(block.title, tuple(map(key_label, block.head)), block.rows)
    rows = [replace(row, labels=(metric_label(row.labels[0]), row.labels[1])) for row in block.rows]
    return Block(block.title, ("Metric", block.head[1].capitalize()), rows)


def _points(block: Block, schemes: Sequence[str], group: range) -> float:
    """About the width of a table of those schemes."""
    labels = zip(block.head, *(row.labels for row in block.rows), strict=True)
    values = ([schemes[i], *(row.values[i] for row in block.rows)] for i in group)
    return sum(_LETTER_PT * max(map(_letters, cells)) + _GAP_PT for cells in (*labels, *values))


def _letters(cell: str) -> int:
    """A power of ten and a sign take more room in print than in text."""
    return len(cell) + 3 * len(re.findall(r"\de-?\d", cell)) + ("±" in cell)


def _groups(block: Block, schemes: Sequence[str]) -> list[range]:
    """The schemes, in as few tables as fit the page."""
    for size in range(len(schemes), 0, -1):
        groups = [range(len(schemes))[i : i + size] for i in range(0, len(schemes), size)]
        if all(_points(block, schemes, group) <= _PAGE_PT for group in groups):
            break
    return groups


def _float(
    block: Block, schemes: Sequence[str], group: range, caption: str, label: str
) -> Iterator[str]:
    kind = "table" if _points(block, schemes, group) <= _COLUMN_PT else "table*"
    yield rf"\begin{{{kind}}}[tp]"
    yield rf"\caption{{{escaped(caption)}}}" + (rf"\label{{{label}}}" if label else "")
    yield rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{_GAP_PT // 2}pt}}"
    yield rf"\begin{{tabular}}{{@{{}}{'l' * len(block.head)}{'c' * len(group)}@{{}}}}"
    yield r"\toprule"
    yield _line([*map(escaped, block.head), *(escaped(schemes[i]) for i in group)])
    yield r"\midrule"
    for row in block.rows:
        yield _line([*map(escaped, row.labels), *(_maths(row.values[i]) for i in group)])
        if row.exact and any(row.exact[i] for i in group):
            indent = [""] * (len(block.head) - 1)
            yield _line([*indent, r"\quad\emph{exact}", *(_maths(row.exact[i]) for i in group)])
    yield from (r"\bottomrule", r"\end{tabular}", rf"\end{{{kind}}}")


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _maths(cell: str) -> str:
    """A rounded estimate, such as `1.23e-9 ±4%` or `0 <1.9e-5`, as a formula."""
    if cell in ("", "-"):
        return cell * 2
    cell = re.sub(r" ([<>])(.*)", r"\\;({\1}\2)", cell)
    cell = re.sub(r"e(-?\d+)", r"{\\times}10^{\1}", cell)
    return "$" + cell.replace("±", r"\pm ").replace("%", r"\%").replace("inf", r"\infty") + "$"
