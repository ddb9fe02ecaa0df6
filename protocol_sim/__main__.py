"""The `protocol-sim` command and `python -m protocol_sim`: the command line, safe from Ctrl-C."""

import _thread
import signal
import sys
import time
from types import FrameType

_IMPORT_MACHINERY = "<frozen importlib._bootstrap>"
_PATIENCE_S = 5


def main() -> None:
    """The entry point. It imports next to nothing before it has taken charge of Ctrl-C."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _BetweenImports())
    try:
        try:
            from protocol_sim.cli import main as command_line

            command_line()
        finally:
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # all that is left is to clean up
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)


class _BetweenImports:
    """Holds Ctrl-C back while a library loads, which would swallow it or raise something else."""

    def __init__(self) -> None:
        self._pressed: float | None = None

    def __call__(self, _: int, frame: FrameType | None) -> None:
        self._pressed = self._pressed or time.monotonic()
        while frame and frame.f_code.co_filename != _IMPORT_MACHINERY:
            frame = frame.f_back
        if frame is None or time.monotonic() > self._pressed + _PATIENCE_S:
            raise KeyboardInterrupt
        _thread.start_new_thread(_press_again, (_thread.get_ident(),))


def _press_again(main_thread: int) -> None:
    time.sleep(0.01)
    if hasattr(signal, "pthread_kill"):  # a real signal also ends a wait
        signal.pthread_kill(main_thread, signal.SIGINT)
    else:
        _thread.interrupt_main()


if __name__ == "__main__":
    main()
