"""What a slot costs the users who send in it, and who has the credit for what it delivers."""

from functools import reduce

import numpy as np

from protocol_sim.arrays import Mask, Number, both, either
from protocol_sim.batch.links.block import Block
from protocol_sim.batch.slots.accounts import Accounts
from protocol_sim.batch.slots.transmission import Node, Slot, Transmission


def charge(accounts: Accounts, block: Block, uplink: bool, slot: Slot) -> Node:
    """Enter a slot's transmissions in the accounts. Returns who relayed, or 0."""
    relaying: list[Mask] = []
    for _ in slot.transmissions:
        relaying.append(_charge(accounts, block, uplink, slot, relaying))
    return _rescuers(block, uplink, slot.transmissions, relaying)


def _charge(
    accounts: Accounts, block: Block, uplink: bool, slot: Slot, earlier: list[Mask]
) -> Mask:
    """Enter the slot's next transmission in the accounts. Returns where it relayed for another.

    `earlier` says the same of the slot's transmissions before it, which may be this user's too.
    """
    each = slot.transmissions[len(earlier)]
    lengths, node = block.lengths, each.node
    if isinstance(node, int) and not node:
        return False
    relays = each.on_air if each.jams is False else reduce(either, each.sent.values(), False)
    if uplink:
        others = (both(m, np.not_equal(node, s + 1)) for s, m in each.sent.items())
        relays = reduce(either, (mask if np.any(mask) else False for mask in others), False)
    if len(slot.transmissions) > 1 and not isinstance(node, int):
        relays = both(relays, node > 0)
    who = node - 1 if each.flags is None else each.flags[:-1]
    usual = isinstance(slot.length_ns, int) and slot.length_ns == lengths.phase
    air_ns = lengths.copy_air if usual else slot.length_ns
    power, copy = sum(each.powers.values()) + each.noise, relays
    again: Mask = False
    for other, relayed in zip(slot.transmissions, earlier, strict=False):
        if np.any(same := other.node == node):
            again = either(again, both(other.on_air, same))
            copy = both(copy, np.logical_not(both(relayed, same)))
    if not (usual and copy is each.on_air and _about_one(power)):
        accounts.on_air(who, each.on_air, air_ns, power)
        accounts.on_air(who, copy, -lengths.copy_air)
    if again is not False:  # that takes more energy, but no more time
        accounts.on_air(who, both(again, each.on_air), -air_ns, 0.0)
    if copy is not False:
        accounts.relays(who, copy)
        for rows, listening, arrivals, _, _ in slot.hearings:
            if not (isinstance(rows, slice) and rows.start == block.size):
                arrived = both(arrivals[len(earlier)].snr > 0, both(listening, copy))
                accounts.arrivals(node, who, rows, arrived)
    return relays


def _rescuers(
    block: Block, uplink: bool, transmissions: list[Transmission], relaying: list[Mask]
) -> Node:
    """Who has the credit for a slot's deliveries: a relay of the signal itself, or else any."""
    relays = [pair for pair in zip(transmissions, relaying, strict=True) if pair[1] is not False]
    if not relays or (len(transmissions) == 1 and relaying[0] is transmissions[0].on_air):
        return transmissions[0].node if relays else 0
    found = np.zeros((block.size, block.count), np.uint8)
    for each, where in relays:
        found[:] = np.where(where, each.node, found)
    for each, _ in relays:
        for signal, sent in each.sent.items():
            own = (each.node == 0) | (uplink & (each.node == signal + 1))
            found[signal] = np.where(both(sent, np.logical_not(own)), each.node, found[signal])
    return found


def _about_one(power: Number) -> bool:
    off = np.abs(power - 1).max() if isinstance(power, np.ndarray) else abs(power - 1)
    return bool(off < 1e-12)
