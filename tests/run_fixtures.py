"""Fixtures for tests of whole runs."""

import importlib
import sys

import pandas as pd
import pytest

from protocol_sim.execution import local, worker


@pytest.fixture
def pooled(monkeypatch):
    """Start workers even for a small run."""
    monkeypatch.setattr(local, "_SECONDS_PER_WORKER", 1e-9)


@pytest.fixture
def simulated(monkeypatch):
    """The (scheme, SNR, chunk) of every chunk simulated in this process."""
    calls, simulate = [], worker.simulate

    def counted(job, chunk, *rows):
        calls.append((job.scheme, job.scenario.cell.snr_db, chunk))
        return simulate(job, chunk, *rows)

    monkeypatch.setattr(worker, "simulate", counted)
    return calls


@pytest.fixture
def assert_same():
    """Check that two results agree in every bit, type and warning."""

    def check(left, right):
        assert list(left.tables) == list(right.tables)
        for name, table in left.tables.items():
            pd.testing.assert_frame_equal(table, right.tables[name], check_exact=True, obj=name)
        assert left.warnings == right.warnings

    return check


@pytest.fixture
def users_model(tmp_path, monkeypatch):
    """A channel model imported from a user's two files, which are then deleted."""
    (tmp_path / "my_levels.py").write_text("def level(n):\n    return 0.1 + n % 3\n")
    (tmp_path / "my_model.py").write_text(
        "import my_levels\n"
        "from protocol_sim.radio.fading.model import ChannelModel\n"
        "class Steps(ChannelModel):\n"
        "    name = 'steps'\n"
        "    def power(self, times_ns):\n"
        "        return my_levels.level(times_ns // 10**6 + sum(self.link.ends))\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    model = importlib.import_module("my_model").Steps
    for file in tmp_path.glob("my_*.py"):
        file.unlink()
    yield model
    del sys.modules["my_model"], sys.modules["my_levels"]
