"""Tables whose columns have fixed meanings, and so are found by their usual names."""

from collections.abc import Mapping, Sequence

from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.traces.formats import text_of, variables_of
from protocol_sim.traces.packing import Content
from protocol_sim.traces.table import listing, words


def usual_columns(content: Content, usual: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """For each meaning, the file's own spelling of the first of its usual names that it has.

    A meaning whose usual names include "" may be absent.
    """
    from protocol_sim.traces.header import find_header

    if (variables := variables_of(content)) is not None:
        names = list(variables)
    else:
        spellings = [
            spelling
            for options in usual.values()
            for option in filter(None, options)
            for head, _, unit in [option.rpartition("_")]
            for spelling in (option, f"{head}({unit})", f"{head}[{unit}]")
        ]
        names = find_header(text_of(content, spellings), spellings).names
    bare = {"".join(words(name)): name.strip() for name in reversed(names) if words(name)}
    found = {}
    for meaning, options in usual.items():
        keys = (option.replace("_", "") for option in options)
        if key := next((key for key in keys if key in bare), None):
            found[meaning] = bare[key]
        elif "" not in options:
            raise ScenarioError(
                f"there is no column {meaning!r} among {listing(names)}; "
                f"the header must name {', '.join(usual)}"
            )
    return found
