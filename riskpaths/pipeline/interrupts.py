"""Ctrl-C and the other signals that stop a run. Call these functions in the main thread."""

import os
import signal
import socket
import sys
import threading

from riskpaths.errors import INTERRUPTED, STOPPED
from riskpaths.pipeline.runner import Runner

_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


def stop_at_once_on_signals(runner: Runner) -> None:
    """Every stage is safe to kill, and only the jobs in a queue would outlive this process.

    A thread does the watching, since a handler runs only once the main thread wakes.
    """
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.detach())
    for number in _SIGNALS:
        signal.signal(number, lambda *_: None)

    def watch() -> None:
        while receiver.recv(1)[0] not in _SIGNALS:
            pass
        try:
            if runner.workers:
                runner.workers.cancel()
            show_cursor = "\x1b[?25h\n" if sys.stdout.isatty() else ""
            os.write(2, f"{show_cursor}{STOPPED}\n".encode())
        finally:
            os._exit(INTERRUPTED)

    threading.Thread(target=watch, daemon=True).start()


def interrupt_on_signals(runner: Runner) -> None:
    def interrupt(*_: object) -> None:
        runner.interrupted = True
        raise KeyboardInterrupt

    for number in _SIGNALS:
        signal.signal(number, interrupt)
