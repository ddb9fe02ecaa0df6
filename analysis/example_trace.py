"""Generate the SNR log that the `measured-trace` scenario replays.

    python analysis/example_trace.py [--out FILE]

It is made to look like a logger's: uneven stamps, 0.1 dB steps, and a few missing samples.
"""

import argparse
from pathlib import Path

import numpy as np

from protocol_sim import Link, Scenario
from protocol_sim.radio.fading.jakes import Jakes  # internal

BUNDLED = Path(__file__).parents[1] / "scenarios" / "measured-trace.csv"


def log() -> str:
    """Four seconds of two Rayleigh links at walking speed, sampled about every 2.5 ms."""
    scenario = Scenario(
        cell={"snr_db": 0},
        users={"distances_m": [1, 1], "target_rates": 1},
        channel={"model": "jakes", "speed_mps": 1.4, "carrier_hz": 3.5e9},
    )
    rng = np.random.default_rng(1)
    seconds = np.round(np.cumsum([0, *rng.uniform(0.002, 0.003, 1600)]), 4)
    shadow_db = 10 * np.exp(-(((seconds - 2) / 0.5) ** 4))
    columns = [[f"{time:.4f}" for time in seconds]]
    for user, mean_db in (1, 13 - shadow_db), (2, 14):
        link = Jakes(Link(scenario, scenario.channel, (0, user), replication=0))
        snr_db = mean_db + 10 * np.log10(link.power(np.rint(seconds * 1e9).astype(np.int64)))
        columns.append(["-" if rng.random() < 0.005 else f"{value:.1f}" for value in snr_db])
    rows = [("time_s", "user1_db", "user2_db"), *zip(*columns, strict=True)]
    return "".join(",".join(row) + "\n" for row in rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=BUNDLED, help="the CSV file to write")
    parser.parse_args().out.write_text(log())
