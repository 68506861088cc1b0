"""A Dask cluster of network namespaces: a head with the scheduler and the client, and three hosts.

They share a bridge in the head's namespace, and have no route to anything else.
"""

import os
import subprocess
import sys
from contextlib import ExitStack

import psutil

from tests.helpers import COMMAND, wait_until

HEAD, HOSTS = 0, (1, 2, 3)


def address_of(host):
    return f"10.77.0.{10 + host}"


SCHEDULER = f"tcp://{address_of(HEAD)}:8786"


class Cluster(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.workers = folder, {}

    def bring_up(self, memory_limit="1GiB"):
        for host in (HEAD, *HOSTS):
            subprocess.run(["ip", "netns", "add", self._name(host)], check=True)
            self.callback(subprocess.run, ["ip", "netns", "delete", self._name(host)], check=True)
            self.ip(host, "link set lo up")
        self.ip(HEAD, "link add eth0 type bridge")
        for host in HOSTS:
            self.ip(HEAD, f"link add port{host} type veth peer name eth0 netns {self._name(host)}")
            self.ip(HEAD, f"link set port{host} master eth0 up")
        for host in (HEAD, *HOSTS):
            self.ip(host, f"address add {address_of(host)}/24 dev eth0")
            self.ip(host, "link set eth0 up")
        self._dask(HEAD, "scheduler", "Scheduler at")
        self.workers = {host: self.start_worker(host, f"--memory-limit={memory_limit}") for host in HOSTS}

    def start_worker(self, host, *options):
        own = "--no-nanny", "--nthreads=1", f"--local-directory={self.folder}"
        return self._dask(host, "worker", "Registered to", SCHEDULER, *own, *options)

    def run(self, *arguments):
        """Start `d2d-swarm run` on the head."""
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return self._start(HEAD, *COMMAND, "run", "--scheduler", SCHEDULER, *arguments, **pipes)

    def ip(self, host, command):
        subprocess.run(["ip", "-n", self._name(host), *command.split()], check=True)

    def swarm_on(self, *hosts):
        """The pids in these namespaces, other than the workers'."""
        listed = (subprocess.check_output(["ip", "netns", "pids", self._name(host)]) for host in hosts)
        return {int(pid) for pids in listed for pid in pids.split()} - {w.pid for w in self.workers.values()}

    def _dask(self, host, role, ready, *options):
        address, log = address_of(host), self.folder / f"{role}-{len(list(self.folder.glob('*.log')))}.log"
        own = f"--host={address}", "--no-dashboard", f"--dashboard-address={address}:0"
        with log.open("w") as file:
            command = sys.executable, "-m", f"distributed.cli.dask_{role}", *own, *options
            process = self._start(host, *command, stderr=file, cwd=self.folder)
        wait_until(lambda: ready in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        return process

    def _start(self, host, *command, **options):
        inside = ["ip", "netns", "exec", self._name(host), *map(str, command)]
        process = self.enter_context(psutil.Popen(inside, start_new_session=True, **options))
        self.callback(lambda: process.poll() is None and process.kill())
        return process

    def _name(self, host):
        return f"d2d-test-{os.getpid()}-{host}"
