"""Strike a run at a chosen change to its files. Python loads this from PYTHONPATH.

Every process of the run notes each change to the results in FAULT_LOG, under its stage. At the
FAULT_AT-th change of the stage FAULT_STAGE, the whole run is killed, or the disk is full.
"""

import errno
import os
import signal
import sys

_LOG = os.open(os.environ["FAULT_LOG"], os.O_WRONLY | os.O_APPEND | os.O_CREAT)
_stage = next((s for s in ("sweep", "summarise", "report") if s in sys.orig_argv), "start")
_changes = 0


def _watch(event, arguments):
    global _stage, _changes
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if not (writes or event in ("os.rename", "shutil.rmtree")):
        return
    path = str(arguments[1 if event == "os.rename" else 0])
    if isinstance(arguments[0], int) or "results" not in os.path.abspath(path).split(os.sep):  # noqa: PTH100, PTH206
        return
    if path.endswith("ready") and _stage != "swap":
        _stage, _changes = "swap", 0
    _changes += 1
    os.write(_LOG, f"{_stage}\n".encode())
    if _stage == os.environ.get("FAULT_STAGE") and _changes >= int(os.environ["FAULT_AT"]):
        if os.environ["FAULT"] == "kill":
            os.killpg(0, signal.SIGKILL)
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), path)


sys.addaudithook(_watch)
