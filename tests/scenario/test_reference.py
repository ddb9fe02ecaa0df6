"""The reference pages say what the code does."""

import re
import tomllib
from pathlib import Path

import pytest
from scenarios_for_tests import scenario

from protocol_sim.execution.extent import MOST_USER_WINDOWS, MOST_WINDOWS
from protocol_sim.scenario.axes import MAX_KEYS, MAX_POINTS
from protocol_sim.scenario.events import MUTABLE_KEYS
from protocol_sim.scenario.keys import CHOICES, FIELDS, TABLES
from protocol_sim.scenario.model.durations import durations
from protocol_sim.scenario.model.fields import MAX_CELL_USERS, MAX_USERS
from protocol_sim.scenario.model.radios import radio
from protocol_sim.scenario.model.sections.channel import Channel
from protocol_sim.scenario.model.values import MAX_DEPTH, plain
from protocol_sim.scenario.reading import MAX_BYTES
from protocol_sim.scenario.scenario import Scenario
from protocol_sim.scenario.spelling import MAX_LIST
from protocol_sim.scenario.sweep import points

REFERENCE = Path(__file__).parents[2] / "docs" / "reference"
PAGE = (REFERENCE / "scenario.md").read_text(encoding="utf-8")
ROWS = {row[0]: row[1:] for row in re.findall(r"(?m)^\| `([\w.]+)` \| (.+?) \| (.+) \|$", PAGE)}


def test_every_key_is_listed_with_its_default_and_choices():
    shared = {f"sidelink.{key}" for key in Channel.model_fields}
    assert set(ROWS) == set(FIELDS) - TABLES - shared - {"params", "sweep"}
    for key, (default, meaning) in ROWS.items():
        field = FIELDS[key]
        if field.is_required() or field.default is None:
            assert default == ("required" if field.is_required() else "-"), key
        else:
            assert tomllib.loads(f"x = {default.strip('`')}")["x"] == plain(field.default, key), key
        assert all(f'"{choice}"' in default + meaning for choice in CHOICES.get(key, ())), key


def test_the_keys_that_events_can_set():
    paragraph = PAGE.partition("`set` can change")[2].partition("\n\n")[0]
    assert tuple(re.findall("`(.+?)`", paragraph)) == MUTABLE_KEYS


def test_the_limits():
    counts = {
        "users in one frame": MAX_USERS,
        "users in a cell with groups": MAX_CELL_USERS,
        "time windows": MOST_WINDOWS,
        "time windows times users": MOST_USER_WINDOWS,
        "sweep points": MAX_POINTS,
        "swept keys": MAX_KEYS,
        "events or params": MAX_LIST,
    }
    rows = [f"{what} | {count:,}" for what, count in counts.items()]
    for row in (f"file size | {MAX_BYTES >> 20} MiB", f"nesting | {MAX_DEPTH} levels", *rows):
        assert f" {row} |" in PAGE


def test_the_examples_are_valid():
    text = "\n".join(re.findall(r"(?s)```toml\n(.*?)```", PAGE))
    assert len(points(Scenario(**tomllib.loads(text)))) == 7 * 3 * 6 * 5 * 2


@pytest.mark.parametrize("name", CHOICES["timing.radio"])
def test_the_radios_times(name):
    page = (REFERENCE / "radios.md").read_text(encoding="utf-8")
    row = re.search(rf"(?m)^\| `{name}` \| .+? \| (.+) \|$", page)[1]
    preset, lengths = radio(name, 1), durations(scenario({"timing.radio": name}))
    times = (
        preset.gap,
        lengths.sensing,
        lengths.request_slot,
        lengths.exchange_slot,
        lengths.phase,
    )
    expected = [preset.max_bytes, *(round(ns / 1000, 1) for ns in times)]
    assert [float(cell) for cell in row.split("|")] == expected
