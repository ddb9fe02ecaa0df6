"""The built-in receivers, by the name that a scenario gives them."""

from protocol_sim.radio.receivers.model import ReceiverModel
from protocol_sim.radio.receivers.short_packet import ShortPacket
from protocol_sim.radio.receivers.table import Table
from protocol_sim.radio.receivers.threshold import Threshold

RECEIVERS: dict[str, type[ReceiverModel]] = {
    model.name: model for model in (Threshold, ShortPacket, Table)
}
