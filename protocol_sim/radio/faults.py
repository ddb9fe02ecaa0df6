"""Exceptions in users' own code, reported with the simulated time."""

import traceback
from pathlib import Path

from protocol_sim.scenario.errors import ScenarioError

_OURS = {"protocol_sim", "simpy"}


class UserCodeError(RuntimeError):
    """A script or plug-in failed. The message holds the simulated time and its traceback."""


def blame(error: Exception, time_ns: int | None) -> Exception:
    """Describe `error` by the frames that are not the simulator's own.

    Bad input that users' code had no part in stays as it is.
    """
    report = traceback.TracebackException.from_exception(error)
    theirs = [frame for frame in report.stack if not _OURS & set(Path(frame.filename).parts)]
    if isinstance(error, UserCodeError) or (isinstance(error, ScenarioError) and not theirs):
        return error
    report.stack = traceback.StackSummary.from_list(theirs or report.stack)
    text = "".join(report.format()).rstrip()
    when = "" if time_ns is None else f"at simulated time {time_ns / 1e6:g} ms:\n"
    return UserCodeError(when + text)
