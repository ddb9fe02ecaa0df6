"""What happened in a block of consecutive frames: the one thing both engines hand over."""

from collections.abc import Callable
from dataclasses import dataclass, field

from protocol_sim.arrays import Array, Bools, Floats, Ints

PerFrame = float | Array
"""One value per frame, [n], or one for all."""

LOSS_CAUSES = ("buffer", "deadline", "retries", "departure")


@dataclass
class Packets:
    """The queues' ledger, [K, n], entered when each frame closes.

    With groups a row is a seat, and an entry holds all since its user's last turn. `carried_in`
    and `left_over` still go by user. So does `unseated`: the arrivals, the waiting and the losses
    of users who wait for a turn as a window or a timeline ends, which count with its last frame.
    """

    in_time: Bools
    arrived: Array
    lost: Array  # [cause, K, n]
    waiting_ns: Array  # the queue length, integrated over time
    fresh: Array  # the packet in this frame had its first attempt
    carried_in: Array  # [K]: in the queue when the warm-up ended
    left_over: Array  # [K]: in the queue when the replication ended
    arrival_ns: Ints | None = None  # of the packet in this frame, on the clock of `start_ns`
    unseated: Array | None = None  # with groups, [2 + cause, K]: see above
    passed_over: Bools | None = None  # a packet waited, but the BS chose not to serve its user
    history: Callable[[], Ints] | None = None  # the rows of the per-packet records, on demand


@dataclass(kw_only=True)
class Record:
    """Per-user arrays are [K, n], or [K, 1] where every frame has the same value.

    With groups their rows are seats, `rescuer` is a seat, and `copies` and `hearing` have a last
    axis of n frames, since each frame has other users in its seats. `copies` always may.
    """

    first: int  # the first frame's number in the run
    start_ns: Ints  # of each direct phase, from the start of its replication
    members: Ints | None = None  # with groups, [seats, n]: who sits in each row; 0 if nobody
    away: Ints | None = None  # with groups: the users who have left the cell by the block's end
    weight: Floats | None = None  # likelihood ratios under importance sampling
    drop_weight: Floats | None = None  # the factor of `weight` that the frames of a drop share

    snr: Floats
    sinr_before: Floats  # of the user's signal, at the worst user that must decode it
    sinr_after: Floats
    rated: bool = True  # whether `sinr_after` gives the scheme a `rate`
    power: Floats
    band: Floats | None = None  # each user's share, where the band is divided
    targets: Floats
    present: Bools | None = None  # None: always
    carried: Bools | None = None  # a message rather than padding; None: always
    delivered: Bools
    stage: Array  # indexes `stage_ns`; 0 unless delivered
    stage_ns: Ints  # the delays that occur, in any order and with any repeats; entry 0 is 0
    rescuer: Array  # the user whose copy completed the message, or 0

    relayed: Array  # copies sent
    copies: Array  # [sender, listener]: copies that arrived, weighted, in the whole block
    hearing: Array | None = None  # [3, sender, listener]: transmissions sent, sensed and heard
    copy_air_ns: int
    signalling_air_ns: PerFrame = 0  # the air time beyond `relayed` times `copy_air_ns`
    power_mw: float
    energy_uj: Floats | None = None  # where it is not simply the air time at `power_mw`
    payload_bits: int

    direct_ns: int  # no message arrives sooner after `start_ns`
    worth_ns: int | None = None  # the time that a message is worth at its rate, if not `direct_ns`
    held_ns: PerFrame | None = None  # the band that slots and exchange hold, if they say so
    phase_ns: PerFrame | None = None  # a phase's length sets the sidelink's width; None if unused
    cycle_ns: PerFrame
    feedback_ns: PerFrame = 0
    exchange_ns: PerFrame = 0
    cooperation_ns: PerFrame = 0
    signalling_bits: PerFrame = 0
    csi_age_ns: PerFrame = 0  # summed over the frame's uses of a measurement
    csi_uses: PerFrame = 0
    exchanges: PerFrame = 0  # 1 in a frame that has an exchange of reports
    reports_done_ns: PerFrame = 0  # from the end of the direct phase to that of the last report
    report_pairs: PerFrame = 0  # (sender, listener) pairs
    reports_missed: PerFrame = 0  # of those pairs
    collisions: PerFrame = 0
    wrong_relays: PerFrame = 0
    silent_phases: PerFrame = 0
    infeasible: PerFrame | None = None
    best_min_rate: PerFrame = 0

    positions: Floats | None = None  # [K, 2] as the block begins, where it is in a time window
    packets: Packets | None = None
    recorded: dict[str, Floats] = field(default_factory=dict)  # "name/user": [sum or count, n]
    findings: dict[str, str] = field(default_factory=dict)  # that call for a warning, with a name

    @property
    def count(self) -> int:
        return self.delivered.shape[1]  # type: ignore[no-any-return]

    @property
    def failed(self) -> Bools:
        """Outages: a message was sent and did not arrive."""
        return ~self.delivered if self.carried is None else self.carried & ~self.delivered
