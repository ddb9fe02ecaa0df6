"""Exports that appear whole or not at all, however large they are."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def drafted(path: Path, pieces: Iterable[bytes]) -> Iterator[Path]:
    """A hidden file beside `path` that holds the pieces. It is deleted unless it gets renamed."""
    draft = path.with_name(f".{path.name[:100]}.{os.getpid()}.part")
    try:
        with _naming(path), draft.open("wb") as file:
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
        yield draft
    finally:
        if draft.exists():
            draft.unlink()


def write_whole(path: str | Path, pieces: Iterable[bytes]) -> None:
    """Create or replace a file in one step. A link is followed, and a pipe is written to."""
    path = Path(path)
    if path.exists() and not path.is_file():
        with path.open("wb") as stream:
            stream.writelines(pieces)
        return
    target = path.resolve() if path.is_symlink() else path
    with drafted(target, pieces) as draft, _naming(path):
        draft.replace(target)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Make an error name the file that was asked for, and not its draft."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
