"""The queues at the BS, a block of frames at a time.

A step is a function from the backlog before a block to the backlog after it, so a block can be
served again, and a timeline can be saved between any two blocks.
"""
