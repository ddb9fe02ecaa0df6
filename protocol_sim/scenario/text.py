"""Text files as people save them: the one place that turns bytes into text."""

import codecs
import os
import re
from pathlib import Path

from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.model.values import clipped

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}")
_BINARY = re.compile("[\x00-\x08\x0e-\x19]")


def decode(path: str | Path, max_bytes: int) -> str:
    """A file's text, with LF line ends and no byte-order mark.

    It reads UTF-8, UTF-16 and UTF-32, and Windows-1252 where the text looks Western. That guess
    can change letters outside ASCII, but never a digit, a separator or a key.
    """
    name = clipped(str(path), 500)
    raw = _read(path, name, max_bytes)
    marked = _marked_encoding(raw)
    encoding = marked or "utf-8"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if not marked and 0 in raw:
            raise ScenarioError(f"{name}: is not a text file") from None
        if marked or not _western(raw):
            line = raw[: error.start].decode(encoding, "replace").count("\n") + 1
            cause = f"line {line} is not valid {encoding} text; save the file as UTF-8"
            raise ScenarioError(f"{name}: {cause}") from None
        text = raw.decode("cp1252")
    if _BINARY.search(text):
        raise ScenarioError(f"{name}: is not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _western(raw: bytes) -> bool:
    """Whether Windows-1252 is plausible: no UTF-8 letters mixed in, and no whole foreign words."""
    return raw.decode("utf-8", "ignore").isascii() and not _NOT_WESTERN.search(raw)


def _read(path: str | Path, name: str, max_bytes: int) -> bytes:
    if os.path.isdir(path):
        raise ScenarioError(f"{name}: is a folder, not a file")
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            raw = file.read((size or max_bytes) + 1) if size <= max_bytes else b""
    except FileNotFoundError:
        raise ScenarioError(f"{name}: no such file") from None
    except (OSError, ValueError) as error:
        raise ScenarioError(
            f"{name}: cannot be read: {getattr(error, 'strerror', error)}"
        ) from None
    if max(size, len(raw)) > max_bytes:
        raise ScenarioError(f"{name}: is larger than the limit of {max_bytes / 2**20:g} MiB")
    return raw


def _marked_encoding(raw: bytes) -> str | None:
    """What a byte-order mark declares, or the zero bytes of ASCII in UTF-16 show."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:512:2], raw[1:512:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 > low.count(0) * 4:
            return encoding
    return None
