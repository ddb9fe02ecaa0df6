"""Speed and memory against their bounds, most of them ratios measured in one run.

    python analysis/benchmark.py [PART ...]

Run it on an idle machine with two cores or more. It exits with 1 if a figure is out of bounds.
"""

import argparse
import sys
import warnings

from benchmarks import agents, arrays, engines, sizes, studies
from benchmarks.measuring import simulation

from protocol_sim import SimulationWarning

PARTS = {
    part.__name__: part
    for part in (
        *(engines.event, engines.script, engines.batch, engines.paths, engines.jakes),
        *(arrays.arrays, arrays.generality),
        agents.stepping,
        *(sizes.memory, sizes.cores, sizes.scaling, sizes.crowd),
        *(studies.start, studies.sweep, studies.trace, studies.tail, studies.rare, studies.power),
    )
}


def main() -> int:
    parser = argparse.ArgumentParser(description="Speed and memory against their bounds.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parts = parser.parse_args().parts
    if unknown := set(parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    warnings.simplefilter("ignore", SimulationWarning)

    simulation(1000).task()  # imports are no part of any figure
    missed = 0
    for name in parts or PARTS:
        for figure in PARTS[name]():
            print(figure, flush=True)
            missed += not figure.holds
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
