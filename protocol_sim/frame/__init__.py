"""What both engines stand on: drops, links, the slot plan, and the record of a block of frames."""
