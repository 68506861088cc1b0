import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import subprocess

import psutil
import pytest
from hypothesis import settings

from tests.helpers import COMMAND

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def start():
    """Starts `d2d-swarm` in the background, in a process group of its own, and ends what is left of it."""
    started = []

    def start_command(*args, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(psutil.Popen([*COMMAND, *map(str, args)], start_new_session=True, **pipes, **options))
        return started[-1]

    yield start_command
    for process in started:
        if process.poll() is None:
            process.kill()
        process.communicate()
