"""The event engine: the BS, the users and the medium as SimPy processes.

To follow a frame, read in this order:

- `schemes/bi.py` is what a user does, written against `interface.py`.
- `transmitter.py` is the BS's process, which sends one `Frame` after another.
- `slots/` runs the slots that follow a direct phase, and `access/` finds a sender its turn.
- `medium.py` carries `transmissions.py` to their listeners, whose `receiver.py` decodes them.
- `recording/` notes how the frame ended.

A node grows by layers. A `Radio` is on the medium, a `Station` can wait and sense, a `Member`
belongs to the cell, and a `Node` sends and listens. The `User` and the `BaseStation` are nodes.
`world.py` and `turn.py` say who is in a frame and what their links are.
"""
