import itertools

import pytest


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Writes content to a new file whose name ends as given, and returns its path."""
    folder, numbers = tmp_path_factory.mktemp("files"), itertools.count()

    def save(content, name="trace.csv"):
        path = folder / f"{next(numbers)}-{name}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return save
