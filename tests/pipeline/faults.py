"""Run this in place of `riskpaths`, to strike a run at a chosen change to its files.

The run notes each change to the results in FAULT_LOG, under its stage. At the
FAULT_AT-th change of the stage FAULT_STAGE, the whole run is killed, or the disk is full.
"""

import errno
import os
import re
import signal
import sys
from collections import Counter

from riskpaths.cli.main import main

_stage, _changes = "start", Counter()


def _watch(event, arguments):
    global _stage
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if not (writes or event in ("os.rename", "os.link", "os.remove", "shutil.rmtree")):
        return
    path = str(arguments[1 if event in ("os.rename", "os.link") else 0])
    if isinstance(arguments[0], int) or "results" not in os.path.abspath(path).split(os.sep):  # noqa: PTH100, PTH206
        return
    # A stage begins by opening its log, except that Snakemake first removes what it will publish.
    if log := re.search(r"logs/[^/]+/([a-z]+)[^/]*$", path):
        _stage = log[1]
    elif event == "os.remove" and path == "../s/manifest.json":
        _stage = "publish"
    _changes[_stage] += 1
    os.write(_LOG, f"{_stage}\n".encode())
    if _stage == os.environ.get("FAULT_STAGE") and _changes[_stage] >= int(os.environ["FAULT_AT"]):
        if os.environ["FAULT"] == "kill":
            os.killpg(0, signal.SIGKILL)
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), path)


if __name__ == "__main__":
    _LOG = os.open(os.environ["FAULT_LOG"], os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    sys.addaudithook(_watch)
    main()
