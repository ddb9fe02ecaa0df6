"""TOML text to data, refusing what is too deep to parse or could be read in two ways."""

import re
import tomllib
import unicodedata
from typing import Any

from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.model.values import MAX_DEPTH, clipped

# Closing quotes are optional, so that an unclosed string is scanned once.
_PROSE = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\[^\n])*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:\.[\w \t-]*+){{{MAX_DEPTH}}}")
_WHOLE_NUMBERS = re.compile(r"\[([-+\d,\s]*+)\]")
_THOUSANDS = re.compile(
    r"(?:frames|drops|replications|bits|buffer|period|seed)[ \t]*+=[ \t]*+([1-9]\d{0,2})\.000\b",
    re.IGNORECASE,
)
_SMART_QUOTES = re.compile("[\u2018-\u201f\u00ab\u00bb]")


def parsed(text: str) -> dict[str, Any]:
    """The document's data. A ScenarioError names the line."""
    code = _PROSE.sub(_blanked, text)
    # A word processor's no-break spaces mean nothing else outside strings.
    text = re.sub("\u00a0", lambda at: " " if code[at.start()] == at[0] else at[0], text)
    _check_depth(text, code)
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(text, code, str(error)) from None
    except ValueError:
        digits = re.search(r"[\d_]{600}", code)
        raise _at(text, digits.start() if digits else 0, "the number is too long") from None
    _check_numbers(text, code)
    return data


def _blanked(prose: re.Match[str]) -> str:
    """Comments as spaces and strings as letters, with every position kept."""
    return re.sub("[^\n]", " " if prose[0].startswith("#") else "x", prose[0])


def _at(text: str, position: int, cause: str) -> ScenarioError:
    line = text[text.rfind("\n", 0, position) + 1 :].partition("\n")[0]
    number = text.count("\n", 0, position) + 1
    return ScenarioError(f"line {number}: {clipped(line.strip())}: {cause}")


def _check_depth(text: str, code: str) -> None:
    cause = f"nested more than {MAX_DEPTH} levels deep"
    if key := _LONG_KEY.search(code):
        raise _at(text, key.start(), cause)
    depth = 0
    for bracket in re.finditer(r"[][{}]", code):
        depth = depth + 1 if bracket[0] in "[{" else max(depth - 1, 0)
        if depth > MAX_DEPTH:
            raise _at(text, bracket.start(), cause)


def _check_numbers(text: str, code: str) -> None:
    """Valid TOML that means something else where the comma is the decimal mark."""
    for array in _WHOLE_NUMBERS.finditer(code):
        # The gap that a comment leaves after a comma says nothing about the other commas.
        commented = text[array.start() : array.end()] != array[0]
        for line in array[1].split("\n") if commented else [array[1]]:
            entries = re.split(r",\s+", line.strip().strip(","))
            if len(entries) > 1 and max(entry.count(",") for entry in entries) == 1:
                entry = clipped(next(entry for entry in entries if "," in entry))
                one, two = entry.replace(",", "."), entry.replace(",", ", ")
                raise _at(text, array.start(), f"{entry} is ambiguous; write {one} or {two}")
    if number := _THOUSANDS.search(code):
        count = number[1]
        raise _at(text, number.start(), f"{count}.000 is ambiguous; write {count}000 or {count}")


def _syntax_error(text: str, code: str, message: str) -> ScenarioError:
    cause = clipped(message.rpartition(" (at ")[0])
    cause = f"not valid TOML ({cause[:1].lower()}{cause[1:]})"
    where = re.search(r"\(at line (\d+), column \d+\)$", message)
    lines = text.split("\n")
    index = int(where[1]) - 1 if where else text.rstrip().count("\n")
    start = sum(map(len, lines[:index])) + index
    hint = _hint(lines[index], code[start : start + len(lines[index])], message)
    return _at(text, start, f"{cause}; {hint}" if hint else cause)


def _hint(line: str, code: str, message: str) -> str:
    if "overwrite" in message or "twice" in message:
        return "a key or a [table] can be given only once"
    if code.lstrip().startswith("```"):
        return "remove the Markdown fence"
    if _SMART_QUOTES.search(code):
        return 'use straight quotes ("), not typographic ones'
    if odd := re.search(r"[^\x00-\x7f\u00a0]", code):
        return f"{unicodedata.name(odd[0], 'this character').lower()} cannot stand outside quotes"
    if "\\" in line:
        return "put a path with backslashes in 'single quotes'"
    if re.search(r"\d;|^[^[{]*\d,\d", code):
        return "write decimals with a point (0.5), no thousands marks, and lists as [1, 2]"
    if re.search(r"=\s*-?\.\d", code):
        return "write a digit before the decimal point"
    if re.search(r"=\s*(true|false|inf)\b", code, re.IGNORECASE):
        return "true, false and inf are written in lower case"
    if re.search(r"=[\s[]*[a-wyzA-Z]", code):
        return 'text needs "quotes"'
    return ""
