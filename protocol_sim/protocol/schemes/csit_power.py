"""NOMA in which the BS sets the order and the power of each frame from the users' reports."""

from protocol_sim.protocol.interface import Scheme


class CsitPower(Scheme):
    name = "csit-power"
    feedback = True
