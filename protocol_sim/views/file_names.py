"""Users' names of schemes and metrics as parts of file names."""

import re
from collections.abc import Iterable


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """For each name a distinct one that is safe as part of a file's name."""
    stems: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^a-z0-9_-]+", "_", name.lower())[:60]
        while stem in stems.values():
            stem += "_"
        stems[name] = stem
    return stems
