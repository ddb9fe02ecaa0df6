"""What `solve` found, as a row per sweep point and a column per scheme."""

import pandas as pd

from protocol_sim.results.display.comparison import Block, Comparison, Row, reading_notes
from protocol_sim.results.display.rounding import estimate
from protocol_sim.results.display.wording import value_label

_NUMBERS = ("value", "ci_low", "ci_high")
_METHODS = {"exact": "Exact", "sampled": "Simulated", "importance": "By importance sampling"}


def solutions(answers: pd.DataFrame, key: str) -> Comparison:
    """The values of `key`, with how each scheme's were found and why any is missing."""
    swept = list(answers.columns[: list(answers.columns).index("scheme")])
    schemes = tuple(answers["scheme"].unique())
    cells: dict[tuple[str, ...], dict[str, str]] = {}
    for row in answers.to_dict("records"):
        point = tuple(value_label(row[name]) for name in swept) or (key,)
        cells.setdefault(point, {})[row["scheme"]] = estimate(*(row[name] for name in _NUMBERS))
    rows = [Row(at, tuple(own.get(s, "-") for s in schemes), ()) for at, own in cells.items()]
    blocks = [Block("", tuple(swept) or ("key",), rows)]
    remarks = pd.concat([answers["method"].map(_METHODS), answers["verdict"].str.capitalize()])
    named = pd.concat([answers["scheme"]] * 2).groupby(remarks.to_numpy(), sort=False).unique()
    notes = [
        f"{remark}: {', '.join(names)}." for remark, names in named.items() if remark != "Solved"
    ]
    return Comparison(schemes, blocks, reading_notes(blocks) + notes)
