"""Text files as people save them: the one place that turns bytes into text."""

import codecs
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from protocol_sim.scenario.errors import ScenarioError, within
from protocol_sim.scenario.model.values import clipped

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}")
_CONTROLS = [chr(code) for code in (*range(0x09), *range(0x0E, 0x1A))]
_CODE_PAGES = ("gb18030", "cp932", "cp949", "cp950", *(f"cp125{n}" for n in range(9)), "cp874")


def decode(path: str | Path, max_bytes: int) -> str:
    """A file's text, with LF line ends and no byte-order mark.

    It reads UTF-8, UTF-16 and UTF-32, and Windows-1252 where the text looks Western. That guess
    can change letters outside ASCII, but never a digit, a separator or a key.
    """
    with within(clipped(str(path), 500)):
        return _text(read_bytes(path, max_bytes), lambda raw: "cp1252" if _western(raw) else None)


def decode_table(raw: bytes, names: Sequence[str]) -> str:
    """As `decode`, for a table of measurements, which may also be in any legacy code page.

    The page is the one that spells the wanted column `names`. Without such a clue, letters that
    are not Western are lost, which changes no number.
    """
    foreign = [name for name in names if not name.isascii()]

    def code_page(raw: bytes) -> str:
        for page in _CODE_PAGES if foreign else ():
            head = raw[:100_000].decode(page, "replace")
            if all(name in head for name in foreign):
                return page
        return "cp1252" if _western(raw) else "utf-8"

    return _text(raw, code_page)


def read_bytes(path: str | Path, max_bytes: int) -> bytes:
    """A file's content. An error gives the cause and leaves naming the file to the caller."""
    if os.path.isdir(path):
        raise ScenarioError("is a folder, not a file")
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            raw = file.read((size or max_bytes) + 1) if size <= max_bytes else b""
    except FileNotFoundError:
        raise ScenarioError("no such file") from None
    except (OSError, ValueError) as error:
        raise ScenarioError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if max(size, len(raw)) > max_bytes:
        raise ScenarioError(f"is larger than the limit of {max_bytes / 2**20:g} MiB")
    return raw


def _text(raw: bytes, code_page: Callable[[bytes], str | None]) -> str:
    """`code_page` names the encoding of text that is not Unicode, or None to refuse it."""
    marked = _marked_encoding(raw)
    encoding = marked or "utf-8"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if not marked and 0 in raw:
            raise ScenarioError("is not a text file") from None
        if marked or not (page := code_page(raw)):
            line = raw[: error.start].decode(encoding, "replace").count("\n") + 1
            cause = f"line {line} is not valid {encoding} text; save the file as UTF-8"
            raise ScenarioError(cause) from None
        text = raw.decode(page, "replace")
    if any(control in text for control in _CONTROLS):
        raise ScenarioError("is not a text file")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _western(raw: bytes) -> bool:
    """Whether Windows-1252 is plausible: no UTF-8 letters mixed in, and no whole foreign words."""
    return raw.decode("utf-8", "ignore").isascii() and not _NOT_WESTERN.search(raw)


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
