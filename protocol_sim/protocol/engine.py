"""Wires the BS, the users and the medium together, and runs them."""

from collections.abc import Callable

from protocol_sim.frame.drops import Drops
from protocol_sim.frame.layout import Timeline
from protocol_sim.frame.timetable import Timetable
from protocol_sim.protocol.log import Log, LogEntry
from protocol_sim.protocol.network import Network
from protocol_sim.protocol.plugins import Protocol
from protocol_sim.protocol.processes import Activity, fault_behind
from protocol_sim.protocol.recording.recorder import Recorder, Sink
from protocol_sim.protocol.script import Simulation, perform
from protocol_sim.protocol.transmitter import Transmitter
from protocol_sim.protocol.world import World
from protocol_sim.radio.faults import blame
from protocol_sim.scenario.model.settings import warmup_frames
from protocol_sim.scenario.scenario import Scenario


def run_events(
    scenario: Scenario,
    protocol: Protocol,
    drops: Drops,
    timeline: Timeline,
    sink: Sink,
    window_ns: int | None = None,
    listener: Callable[[LogEntry], None] | None = None,
) -> list[tuple[int, str]]:
    """Simulate one timeline, handing blocks of frames to `sink`. Returns the actions taken."""

    def trace(entry: LogEntry) -> None:
        if listener and entry.event != "close":  # which only scripts wait for
            listener(entry)

    log = Log([trace] if listener else []) if listener or protocol.script else None
    world = World(scenario, timeline, drops, protocol.models, log)
    recorder = Recorder(world, window_ns, sink)
    try:
        if frames := warmup_frames(scenario):
            world.warm_up_ns = frames * Timetable(scenario, protocol.outline).longest_cycle_ns
        network = Network(world, protocol, recorder.own_metrics.record)
        world.on_leave = network.leave
        if script := protocol.script:
            sim = Simulation(
                world, network.users, protocol.scheme.name, recorder.own_metrics.record
            )
            world.on_begin = lambda: sim.start(perform(script, sim))
        world.env.run(Activity(world.env, Transmitter(world, protocol, network, recorder).run()))
    except Exception as error:
        fault = fault_behind(error, world.env)
        raise (blame(fault, world.time_ns) if protocol.own_part else fault) from None
    recorder.flush(last=True)
    return world.actions
