"""From what a scheme did with a block to the `Frames` that both engines hand over."""

from typing import TypeVar, cast

import numpy as np

from protocol_sim.arrays import Array, Ints
from protocol_sim.batch.channels import Drawn
from protocol_sim.batch.clock import Clock
from protocol_sim.batch.schemes import Served
from protocol_sim.frame.plan import Outline
from protocol_sim.frame.record import Frames
from protocol_sim.frame.timetable import Timetable

Values = TypeVar("Values", bound=float | Array)


def by_user(values: Values, rows: Ints, users: int, axis: int = 0) -> Values:
    """With a row for each of so many users, of zeros for those who are not among `rows`."""
    if len(rows) == users:
        return values
    given = np.asarray(values)
    if given.ndim < 2:
        given = np.broadcast_to(given, (len(rows), given.size))
    spread = np.zeros((*given.shape[:axis], users, *given.shape[axis + 1 :]), given.dtype)
    spread[(slice(None),) * axis + (rows,)] = given
    return cast(Values, spread)


def frames_of(
    scheme: Outline,
    timetable: Timetable,
    drawn: Drawn,
    served: Served,
    clock: Clock,
    rows: Ints,
    first: int,
    origin_ns: int,
) -> Frames:
    """`rows` are the users present, and `first` is the first frame's number in the run."""
    block, drop, outcome, lengths = drawn.block, drawn.drop, served.outcome, timetable.lengths
    scenario, users = block.scenario, len(drawn.snr)

    def spread(values: Values, axis: int = 0) -> Values:
        return by_user(values, rows, users, axis)

    kept, present = outcome.delivered.view(np.uint8), None
    rescuer = outcome.rescuer * kept
    if len(rows) < users:
        present = spread(np.ones(block.snr.shape, bool))
        rescuer = np.append(0, rows + 1).astype(np.uint8)[rescuer]
    return Frames(
        first=first,
        start_ns=clock.start_ns - origin_ns if origin_ns else clock.start_ns,
        weight=block.weight,
        drop_weight=None if drop.weight is None else np.broadcast_to(drop.weight[0], block.count),
        snr=drawn.snr,
        sinr_before=spread(outcome.sinr_before),
        sinr_after=spread(outcome.sinr_after),
        rated=served.rated,
        power=spread(served.power),
        band=spread(block.band) if scheme.orthogonal else None,
        targets=drop.targets,
        present=present,
        carried=present,
        delivered=spread(outcome.delivered),
        stage=spread(outcome.stage * kept),
        stage_ns=served.stage_ns,
        rescuer=spread(rescuer),
        relayed=spread(outcome.relayed),
        copies=spread(spread(outcome.copies), axis=1),
        copy_air_ns=lengths.copy_air,
        signalling_air_ns=spread(served.signalling_air_ns),
        power_mw=scenario.sidelink.power_mw,
        payload_bits=scenario.timing.payload_bits,
        direct_ns=lengths.direct,
        phase_ns=lengths.phase if timetable.cooperates or timetable.full.report_starts_ns else None,
        cycle_ns=clock.cycle_ns,
        feedback_ns=clock.own_feedback_ns,
        exchange_ns=served.exchange_ns,
        cooperation_ns=served.cooperation_ns,
        signalling_bits=served.signalling_bits,
        csi_age_ns=served.csi_age_ns,
        csi_uses=served.csi_uses,
        exchanges=served.exchanges,
        reports_done_ns=served.reports_done_ns,
        report_pairs=served.report_pairs,
        reports_missed=served.reports_missed,
        collisions=outcome.collisions,
        wrong_relays=outcome.wrong_relays,
        silent_phases=outcome.silent_phases,
        infeasible=None if scenario.power.min_rate is None else drop.infeasible,
        best_min_rate=drop.best_min_rate,
    )
