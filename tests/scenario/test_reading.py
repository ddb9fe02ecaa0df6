import codecs

import pytest

from protocol_sim.scenario.errors import ScenarioError
from protocol_sim.scenario.reading import MAX_BYTES, bundled, load
from protocol_sim.scenario.scenario import Scenario
from protocol_sim.scenario.sweep import points

CLEAN = """\
title = "Café [1,5, 2,5]"  # or [0,7, 0,3]
schemes = ["bi", "noma"]
[cell]
snr_db = 12.5
[users]
distances_m = [40, 30]
target_rates = 1
order = "mean-gain"
"""
EXPECTED = Scenario(
    title="Café [1,5, 2,5]",
    schemes=["bi", "noma"],
    cell={"snr_db": 12.5},
    users={"distances_m": [40, 30], "target_rates": 1, "order": "mean-gain"},
)


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "mine.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(saved, encoding, newline):
    assert load(saved(CLEAN.replace("\n", newline).encode(encoding))) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[cell]", "[ CELL ]"),
        ("snr_db", '" SNR_dB "'),
        ("mean-gain", " Mean-Gain "),
        ('"noma"', '"NOMA "'),
        ("snr_db = ", "snr_db\u00a0=\u00a0"),
        ("[40, 30]", "[40,30]"),
    ],
)
def test_letter_case_and_stray_spaces(saved, old, new):
    assert load(saved(CLEAN.replace(old, new))) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("12.5", "12,5", "line 4: snr_db = 12,5: .*write decimals with a point"),
        ("[40, 30]", "[40,5, 30,5]", "line 6: .*40,5 is ambiguous; write 40.5 or 40, 5"),
        ("[40, 30]", "[40,5; 30,5]", "line 6: .*write decimals with a point"),
        ("[cell]", "frames = 200.000\n[cell]", "line 3: .*write 200000 or 200"),
        ('"mean-gain"', "\u201cmean-gain\u201d", "line 8: .*straight quotes"),
        ('"mean-gain"', "mean-gain", 'line 8: .*text needs "quotes"'),
        ("12.5", "\u221212.5", "line 4: .*minus sign"),
        ("Café", "C:\\Users", "line 1: .*single quotes"),
        ("[users]", "[cell]", "line 5: .*only once"),
        ("[users]", "SNR_DB = 3\n[users]", "cell.snr_db: is given twice"),
        ("12.5", "2024-01-01", "cell.snr_db = 2024-01-01: must be a number"),
        ("12.5", "1" * 5000, "line 4: .*too long"),
        ("12.5", "[" * 5000, "line 4: .*nested more than 16"),
        ("snr_db", "a." * 5000 + "a", "line 4: .*nested more than 16"),
        ("[cell]", "[events]\nat_ms = 1\n[cell]", r"events = .*\[\[events\]\]"),
        ("[cell]", "#" * MAX_BYTES + "\n[cell]", "is larger than the limit of 1 MiB"),
        ("order", "ordre", "users.ordre: unknown key; did you mean users.order"),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_a_fault_names_the_file_and_the_line_or_key(saved, old, new, words):
    with pytest.raises(ScenarioError, match=rf"mine\.toml: {words}"):
        load(saved(CLEAN.replace(old, new)))


def test_a_later_sweep_point_names_the_file(saved):
    grid = load(saved(CLEAN + "[sweep]\nframes = [1, 0]"))
    with pytest.raises(ScenarioError, match=r"mine\.toml: at sweep point frames = 0"):
        points(grid)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"PK\x03\x04\x14\x00\x06\x00", "is not a text file"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x81", "is not a text file"),
        (codecs.BOM_UTF8 + b"a\n\xe9", "line 2 is not valid utf-8"),
        ("a\n# \u0441\u043e\u0442\u0430".encode("cp1251"), "line 2 is not valid utf-8"),
        ("# é\n\n".encode() + b"# \xe9", "line 3 is not valid utf-8"),
        (b"", "users: is missing"),
    ],
)
def test_other_files_are_refused(saved, content, words):
    with pytest.raises(ScenarioError, match=words):
        load(saved(content))


def test_missing_files_get_a_suggestion(saved):
    path = saved(CLEAN)
    for name, words in [
        ("quikstart", "did you mean the bundled scenario quickstart"),
        ("zzz.toml", "the bundled ones are .*quickstart"),
        (path.with_suffix(""), r"did you mean .*mine\.toml"),
        (path.parent, "is a folder"),
    ]:
        with pytest.raises(ScenarioError, match=words):
            load(name)


def test_a_folder_does_not_hide_a_bundled_name(tmp_path, monkeypatch):
    (tmp_path / "quickstart").mkdir()
    monkeypatch.chdir(tmp_path)
    assert load("quickstart") == load(bundled()["quickstart"])


def test_trace_paths_count_from_the_scenario_file(saved):
    path = saved(f"""{CLEAN}
        [channel]
        model = "trace"
        file = "a.csv"
        time_column = "t"
        columns = [1, 2]
        unit = "dB"
        [sweep]
        channel.file = ["data/b.csv"]
    """)
    grid, folder = load(path), path.parent.resolve()
    assert grid.channel.file == str(folder / "a.csv")
    assert points(grid)[0].scenario.channel.file == str(folder / "data" / "b.csv")


@pytest.mark.parametrize(
    "entries",
    ["[40,30, # 1,5 m apart\n20]", "[\n40,#1,5\n30,20]", "[40, 30, 20] # [1,5, 2,5]"],
)
def test_a_comment_is_no_sign_of_decimal_commas(tmp_path, entries):
    file = tmp_path / "commented.toml"
    file.write_text(f"[cell]\nsnr_db = 9\n[users]\ntarget_rates = 1\ndistances_m = {entries}\n")
    assert load(file).users.distances_m == (40, 30, 20)
