"""Wires the BS, the users and the medium together, and runs them."""

from collections.abc import Callable

import simpy

from protocol_sim.frame.drops import Drops
from protocol_sim.frame.layout import Timeline
from protocol_sim.frame.links import Links
from protocol_sim.protocol.base_station import BaseStation
from protocol_sim.protocol.channels import Channels
from protocol_sim.protocol.frame import Arrival, Frame
from protocol_sim.protocol.log import Log, LogEntry
from protocol_sim.protocol.medium import Medium
from protocol_sim.protocol.plugins import Protocol
from protocol_sim.protocol.recorder import Recorder, Sink
from protocol_sim.protocol.script import Simulation, guarded, perform
from protocol_sim.protocol.user import UserNode
from protocol_sim.protocol.world import World
from protocol_sim.radio.faults import blame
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
    if protocol.scheme.name in ("csit-power", "rescue", "rescue-oma") or scenario.exchange.early:
        raise NotImplementedError("the event engine does not run this scheme yet")
    log = Log([listener] if listener else []) if listener or protocol.script else None
    channels = Channels(Links(scenario, timeline, protocol.models), drops, timeline)
    world = World(scenario, timeline, channels, drops, log)
    recorder = Recorder(world, protocol, window_ns, sink)
    try:
        _run(world, protocol, recorder)
    except Exception as error:
        while type(error.__cause__) is type(error):  # SimPy raises a copy
            error = error.__cause__
        raise (blame(error, world.time_ns) if protocol.own_part else error) from None
    recorder.flush()
    return world.actions


def _run(world: World, protocol: Protocol, recorder: Recorder) -> None:
    env, numbers = world.env, range(1, world.scenario.users.count + 1)
    users = {number: UserNode(number, world, protocol, recorder.record) for number in numbers}
    nodes = list(users.values())

    own_part = protocol.own_part

    def close(frame: Frame, _: simpy.Event) -> None:
        if own_part:
            _check_outcomes(world, frame, nodes)
        recorder.close(frame, nodes, _acknowledge(world, frame, nodes) if world.queues else [])

    def leave(number: int) -> None:
        users[number].active = False

    world.on_leave = leave
    if protocol.script and world.log:
        handle = Simulation(world, users, protocol.scheme.name, world.log, recorder.record)
        world.on_begin = lambda: handle.start(perform(protocol.script, handle))

    arrival = Arrival(env)
    for user in nodes:
        steps = user.run(arrival)
        env.process(guarded(steps, world) if own_part else steps)
    undisturbed = not (own_part or world.log or world.scenario.events)
    env.process(Medium(world, users, undisturbed).run(arrival))
    sending = env.process(BaseStation(world, protocol, close).run(arrival))
    del arrival  # each frame leads to the next, so holding the first would keep them all
    env.run(sending)


def _check_outcomes(world: World, frame: Frame, users: list[UserNode]) -> None:
    for user in users:
        if user.frame is not frame:
            stuck = RuntimeError(f"user {user.number} still waits in frame {user.frame.number}")
            raise blame(stuck, world.time_ns)


def _acknowledge(world: World, frame: Frame, users: list[UserNode]) -> list[int]:
    """Ideal acknowledgements. Returns, user by user, what the recorder notes of the packets."""
    ledger: list[int] = []
    for user in users:
        queue = world.queues[user.number]
        queue.advance(world.now_ns)
        if packet := frame.packets and frame.packets[user.number]:
            if not user.delivered_ns and world.scenario.traffic.chase:
                packet.credit += user.usable_sinr()
            in_time = queue.acknowledge(packet, user.delivered_ns or None)
            ledger += (True, in_time, packet.attempts == 1, frame.start_ns - packet.arrival_ns)
        else:
            ledger += (0, 0, 0, 0)
        ledger += queue.take_ledger()
    return ledger
