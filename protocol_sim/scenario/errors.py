"""What the simulator raises and warns with."""


class ScenarioError(ValueError):
    """Bad input. The message names the file, key or line, and the cause."""


class SimulationWarning(UserWarning):
    """The run went through, but its numbers need a caveat."""
