"""Run `python -m MODULE` in a process of its own, without importing the libraries each time.

The process is forked from a server that holds the libraries and riskpaths.
"""

import multiprocessing
import os
import runpy
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.preloaded"])


def _run_module(module, arguments, cwd, environment, outputs):
    os.setsid()
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, file in enumerate(outputs, 1):
        os.dup2(os.open(file, os.O_WRONLY | os.O_CREAT), descriptor)
    sys.path.insert(0, str(Path.cwd()))
    if any(Path().glob("riskpaths*")):  # a new interpreter would find this one first
        for name in [name for name in sys.modules if name.partition(".")[0] == "riskpaths"]:
            del sys.modules[name]
    sys.argv[1:] = map(str, arguments)
    runpy.run_module(module, run_name="__main__", alter_sys=True)


@contextmanager
def forked(module, *arguments, cwd=None, env=None, outputs=(os.devnull, os.devnull)):
    """Yield the running process, and afterwards kill it and its children. `env` adds variables."""
    settings = (module, arguments, cwd or Path.cwd(), os.environ | (env or {}), outputs)
    process = _CONTEXT.Process(target=_run_module, args=settings)
    process.start()
    try:
        yield process
    finally:
        process.kill()
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.join()


def run_forked(module, *arguments, **options):
    """Wait for the process, and return what `subprocess.run` would."""
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, name) for name in ("stdout", "stderr")]
        with forked(module, *arguments, outputs=outputs, **options) as process:
            process.join()
        texts = (file.read_text("utf-8") for file in outputs)
        return subprocess.CompletedProcess(arguments, process.exitcode, *texts)
