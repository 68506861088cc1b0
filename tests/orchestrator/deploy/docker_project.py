"""A Compose project that a test owns, under a name of its own."""

import json
import os
import secrets
import shutil
import subprocess
from functools import cache

import pytest

from tests.helpers import wait_until


@cache
def compose_command():
    for command in (["docker", "compose"], ["docker-compose"]):
        if _works("docker", "info") and _works(*command, "version"):
            return command
    stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
    return stop("Docker Engine or Compose is missing")


def _works(*command):
    return shutil.which(command[0]) and subprocess.run(command, capture_output=True).returncode == 0


def docker(*args):
    return subprocess.run(["docker", *args], check=True, stdout=subprocess.PIPE, text=True).stdout


class Project:
    def __init__(self, folder, base_image):
        self.folder, self.name = folder, f"d2dtest{secrets.token_hex(4)}"
        outer = {key: value for key, value in os.environ.items() if not key.startswith(("D2D_", "COMPOSE_"))}
        self._environment = outer | {
            "BASE_IMAGE": base_image,
            "D2D_WAIT_S": "300",
            "D2D_IMAGE": self.name,
            "COMPOSE_PROJECT_NAME": self.name,
            "COMPOSE_HTTP_TIMEOUT": "600",
        }

    def compose(self, *args, **environment):
        """Its exit code, with all that it printed as stdout."""
        return subprocess.run(
            [*compose_command(), *args],
            cwd=self.folder,
            env=self._environment | environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def start_run(self, **environment):
        """Returns once the agents are iterating."""
        for path in self.folder.glob("results/*"):
            path.unlink()
        up = self.compose("up", "--detach", **environment)
        assert up.returncode == 0, up.stdout
        wait_until((self.folder / "results/agents.json").exists, 300)

    def containers(self):
        """What `docker inspect` says, by service."""
        ids = docker("ps", "--all", "--quiet", "--filter", f"label=com.docker.compose.project={self.name}")
        found = json.loads(docker("inspect", *ids.split()))
        return {container["Config"]["Labels"]["com.docker.compose.service"]: container for container in found}

    def exit_codes(self):
        """Waits for every container to exit."""
        ids = {service: container["Id"] for service, container in self.containers().items()}
        return dict(zip(ids, map(int, docker("wait", *ids.values()).split()), strict=True))

    def result(self):
        return json.loads((self.folder / "results/result.json").read_text())

    def remove(self):
        down = self.compose("down", "--volumes", "--timeout", "1")
        subprocess.run(["docker", "image", "rm", self.name], capture_output=True)  # none if the build failed
        assert down.returncode == 0, down.stdout
