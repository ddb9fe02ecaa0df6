"""What timelines side by side do in one step."""

from dataclasses import dataclass, field

from protocol_sim.arrays import Bools, Ints
from protocol_sim.batch.links.block import Block
from protocol_sim.batch.slots.outcome import Outcome


@dataclass
class Step:
    """One frame of every timeline. With queues, its record is complete after the next step."""

    frame: int
    block: Block
    counted: Bools  # the timelines that have not ended
    outcome: Outcome = field(init=False)
    close_ns: Ints = field(init=False)
