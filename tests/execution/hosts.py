"""Hosts of our own: network namespaces on a bridge, which leads nowhere else."""

import os
import shutil
import subprocess
import tempfile
import uuid
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest

NETWORK = "192.0.2"  # set aside for examples, and here known only inside the namespaces


def ip(*words):
    subprocess.run(["ip", *words], check=True, capture_output=True)


class Host:
    """Its programs have its name and address, and find the `hidden` folder empty."""

    def __init__(self, switch, number, names, stack):
        self.switch, self.names, self.stack, self.hidden = switch, names, stack, None
        self.name, self.address = f"host{number}", f"{NETWORK}.{number}"
        self.namespace = f"{switch}-{number}"
        ip("netns", "add", self.namespace)
        stack.callback(self._remove)
        peer = ("peer", "name", "eth0", "netns", self.namespace)
        ip("-n", switch, "link", "add", self.name, "type", "veth", *peer)
        ip("-n", switch, "link", "set", self.name, "master", "bridge0", "up")
        ip("-n", self.namespace, "address", "add", f"{self.address}/24", "dev", "eth0")
        for link in ("lo", "eth0"):
            ip("-n", self.namespace, "link", "set", link, "up")

    def command(self, *words):
        hide = 'mount -t tmpfs none "$0" && ' if self.hidden else ""
        script = f'{hide}mount --bind {self.names} /etc/hosts && hostname {self.name} && exec "$@"'
        # Not `ip netns exec`, whose new /sys lacks the control groups that Slurm looks for.
        enter = ["nsenter", f"--net=/run/netns/{self.namespace}", "unshare", "--mount", "--uts"]
        return [*enter, "sh", "-c", script, str(self.hidden), *map(str, words)]

    def start(self, *words, **options):
        options = {"stderr": subprocess.DEVNULL, "cwd": "/"} | options
        process = self.stack.enter_context(subprocess.Popen(self.command(*words), **options))
        self.stack.callback(process.kill)
        return process

    def plug(self, state):
        """Take the host off the bridge with "nomaster", so that its packets vanish unanswered."""
        ip("-n", self.switch, "link", "set", self.name, *state.split())

    def _remove(self):
        listed = subprocess.run(["ip", "netns", "pids", self.namespace], capture_output=True)
        for pid in listed.stdout.split():
            with suppress(ProcessLookupError):
                os.kill(int(pid), 9)
        ip("netns", "delete", self.namespace)


@contextmanager
def hosts(count):
    if not (hasattr(os, "geteuid") and os.geteuid() == 0 and shutil.which("ip")):
        pytest.skip("making hosts needs root and iproute2")
    switch = f"riskpaths-{uuid.uuid4().hex[:8]}"
    with ExitStack() as stack:
        try:
            ip("netns", "add", switch)
            stack.callback(ip, "netns", "delete", switch)
            ip("-n", switch, "link", "add", "bridge0", "up", "type", "bridge")
        except subprocess.CalledProcessError as error:
            pytest.skip(f"this machine allows no network namespaces: {error.stderr.decode()}")
        numbers = range(1, count + 1)
        names = Path(stack.enter_context(tempfile.TemporaryDirectory()), "hosts")
        names.write_text(
            "127.0.0.1 localhost\n" + "".join(f"{NETWORK}.{n} host{n}\n" for n in numbers)
        )
        yield [Host(switch, number, names, stack) for number in numbers]
