import base64
import html
import io
import os
import re
import shutil
import subprocess

import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

from protocol_sim.cli import app
from protocol_sim.results.tables import to_csv
from protocol_sim.views.report import save_report

CHROMIUM = shutil.which("chromium")


@pytest.fixture(scope="module")
def awkward_page(awkward, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    save_report(awkward, path)
    return path


def text_of(page, element):
    return html.unescape(re.search(f'<pre id="{element}">(.*?)</pre>', page, re.DOTALL)[1])


def test_the_page_has_every_part_and_refers_to_nothing_outside(awkward_page):
    page = awkward_page.read_text(encoding="utf-8")
    assert re.findall("<h2>(.*?)</h2>", page) == [
        *("Comparison", "By user", "Over time", "Distributions"),
        *("Frame time", "Topology", "Reproduce and cite it"),
    ]
    assert all(link.startswith(("data:", "#")) for link in re.findall('(?:src|href)="(.*?)"', page))
    assert text_of(page, "command").endswith("--engine event --plugin FILE.py")
    assert "record_awkwardly" in page


def test_the_command_on_the_page_reproduces_the_result(simulate, tmp_path, monkeypatch):
    changes = {"title": "<a> & b", "frames": 100, "schemes": ["bi"], "users.target_rates": 2.5}
    result = simulate(changes | {"sweep.cell.snr_db": [5, 15]}, engine="event")
    monkeypatch.chdir(tmp_path)
    save_report(result, "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    (tmp_path / "scenario.toml").write_text(text_of(page, "scenario"), encoding="utf-8")
    again = CliRunner().invoke(app, [*text_of(page, "command").split()[1:], "--format", "csv"])
    embedded = re.search('download="summary.csv" href="data:text/csv;base64,(.*?)"', page)[1]
    assert again.stdout == to_csv(result.summary) == base64.b64decode(embedded).decode()
    assert result.warnings[0] in html.unescape(page)


@pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")
def test_a_browser_shows_the_pictures_and_users_text_as_text(awkward_page, tmp_path):
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        *(f"--user-data-dir={tmp_path / 'profile'}", "--window-size=1100,2000"),
        *(f"--screenshot={tmp_path / 'page.png'}", "--dump-dom"),
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
    ]
    done = subprocess.run(
        [CHROMIUM, *flags, awkward_page.as_uri()], capture_output=True, check=True, timeout=120
    )
    dom = done.stdout.decode()
    assert "<h1>&lt;/title&gt;&lt;script&gt;document.title" in dom
    assert not re.search("<script|<b ", re.sub('alt=".*?"', "", dom))
    pixels = imread(io.BytesIO((tmp_path / "page.png").read_bytes()))[..., :3]
    own_colour = (0x88 / 255, 0x22 / 255, 0x55 / 255)  # found only in the pictures
    assert (abs(pixels - own_colour).max(axis=2) < 0.1).sum() > 50
