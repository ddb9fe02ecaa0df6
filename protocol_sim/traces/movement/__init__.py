"""Movement files: where each node is at each time."""

from protocol_sim.traces.movement.file import MovementFile, load_tracks, pick_tracks
from protocol_sim.traces.movement.track import Track

__all__ = ["MovementFile", "Track", "load_tracks", "pick_tracks"]
