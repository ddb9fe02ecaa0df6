"""The files of a result folder, which appear whole or not at all while a run holds its lock."""

import contextlib
import os
import zlib
from collections.abc import Iterator
from pathlib import Path

STAGED = ".*.part"


class WriteError(OSError):
    """The result folder cannot take more, so the whole run stops."""


@contextlib.contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Explain a failure to write, such as a full disk."""
    try:
        yield
    except OSError as error:
        raise WriteError(
            error.errno,
            f"cannot write to {folder}: {error.strerror or error}. What was saved is safe, and "
            "the same command resumes the run once that is put right",
        ) from None


def crc32(path: Path, crc: int) -> int:
    """A running checksum, carried on over a file of any size."""
    with path.open("rb") as file:
        while block := file.read(2**20):
            crc = zlib.crc32(block, crc)
    return crc


def stage(path: Path, data: bytes, *, durable: bool = True) -> Path:
    """Write beside `path`, under a name that readers skip. A durable file survives a power cut."""
    staged = path.with_name(f".{path.name}.part")
    path.parent.mkdir(exist_ok=True)
    try:
        with staged.open("wb") as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
    except OSError:
        staged.unlink(missing_ok=True)
        raise
    return staged


def write_atomically(path: Path, data: bytes, *, durable: bool = True) -> None:
    """Create or replace a file in one step."""
    stage(path, data, durable=durable).replace(path)
