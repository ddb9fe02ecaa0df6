import subprocess
import sys

import pytest

from protocol_sim.execution.usercode import fingerprint

SOURCE = """
import dataclasses, enum, functools, threading
import numpy as np

LIMIT = 3
NAMES = {"north", "south", "east"}
TABLE = np.array([1.0, 2.0])
LOCK = threading.Lock()
UNUSED = 1

class Mode(enum.Enum):
    FAST = 7

@dataclasses.dataclass
class Battery:
    level: float = 0.5

@functools.cache
def helper(n, scale=10):
    return n and helper(n - 1) * scale + LIMIT

class Base:
    @property
    def weight(self):
        return 0.25

class Rule(Base):
    name = "mine"  # a comment
    battery = Battery(0.75)

    @staticmethod
    def score(user):
        with LOCK:
            return [helper(n) * TABLE[0] for n in NAMES if Mode.FAST]
"""


def print_of(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return fingerprint(namespace["Rule"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("LIMIT = 3", "LIMIT = 4"),
        ("south", "west"),
        ("2.0]", "2.5]"),
        ("scale=10", "scale=11"),
        ("* scale +", "* scale -"),
        ("0.25", "0.3"),
        ("0.75", "0.8"),
        ("FAST = 7", "FAST = 8"),
        ("TABLE[0]", "TABLE[1]"),
    ],
)
def test_the_fingerprint_follows_all_that_the_code_uses(old, new):
    assert print_of(SOURCE.replace(old, new)) != print_of(SOURCE)


def test_the_fingerprint_ignores_the_rest_of_the_file():
    edited = "\n\n" + SOURCE.replace("UNUSED = 1", "UNUSED = 2").replace("a comment", "another")
    assert print_of(edited) == print_of(SOURCE)


def test_the_fingerprint_is_the_same_in_another_process():
    code = f"{SOURCE}\nfrom {fingerprint.__module__} import fingerprint\nprint(fingerprint(Rule))"
    other = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert other.stdout.strip() == print_of(SOURCE)
