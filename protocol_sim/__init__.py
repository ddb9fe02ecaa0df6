"""A discrete-event simulator of bi-directional cooperative NOMA.

The names exported here are the public interface. Every submodule is internal.
"""
