"""A base image made on this machine, so that the tests need no image registry.

It is Debian's Python with wheels of the host's own package versions, so the build needs no network
and the containers compute with the host's numpy.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

from tests.helpers import ROOT

SUITE, PYTHON = "bookworm", "3.11"
DEBIAN = f"d2d-swarm-test-debian:{SUITE}"
DOCKERFILE = f"""\
FROM {DEBIAN}
COPY wheels /wheels
ENV PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels PIP_BREAK_SYSTEM_PACKAGES=1 PIP_ROOT_USER_ACTION=ignore
"""


def base_image():
    """BASE_IMAGE if it is set, else the stand-in, which is kept between runs."""
    if chosen := os.environ.get("BASE_IMAGE"):
        return chosen
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    pins = [f"{name}=={metadata.version(name)}" for name in (Requirement(need).name for need in needs)]
    tag = "d2d-swarm-test-base:" + hashlib.sha256(repr((DOCKERFILE, pins)).encode()).hexdigest()[:12]
    if not _exists(tag):
        if not _exists(DEBIAN):
            _bootstrap()
        with tempfile.TemporaryDirectory() as folder:
            download = [sys.executable, "-m", "pip", "download", "--quiet", "--only-binary=:all:"]
            _run(*download, "--python-version", PYTHON, "--dest", Path(folder, "wheels"), *pins)
            Path(folder, "Dockerfile").write_text(DOCKERFILE)
            _run("docker", "build", "--tag", tag, folder)
    return tag


def _bootstrap():
    assert shutil.which("debootstrap"), "Install debootstrap and run as root, or set BASE_IMAGE."
    with tempfile.TemporaryDirectory() as folder:
        root, archive = Path(folder, "root"), Path(folder, "root.tar")
        _run("debootstrap", "--variant=minbase", "--include=python3-pip,python-is-python3", SUITE, root)
        unused = ("./var/cache/apt", "./var/lib/apt/lists", "./usr/share/doc", "./usr/share/locale")
        _run("tar", "-C", root, *(f"--exclude={path}" for path in unused), "-cf", archive, ".")
        _run("docker", "import", archive, DEBIAN)


def _exists(tag):
    return subprocess.run(["docker", "image", "inspect", tag], capture_output=True).returncode == 0


def _run(*command):
    subprocess.run(list(map(str, command)), check=True)
