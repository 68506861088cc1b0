"""What the image is built from: a checkout, or a copy of the installed package."""

import re
import sys
from importlib import metadata
from pathlib import Path

import tomli_w

from agents.algorithms.own_code import is_reference
from orchestrator.deploy.names import AGENT_UID
from orchestrator.errors import InputError
from orchestrator.input.complaints import shown

BASE_IMAGE = "python:3.11-slim"
OWN_PYTHON_IMAGE = f"python:{sys.version_info.major}.{sys.version_info.minor}-slim"

_ROOT = Path(__file__).parents[2]
_PACKAGES = ("protocol", "agents", "orchestrator")

# Here, because an installed package has no checkout. A test keeps the committed Dockerfile equal to it.
DOCKERFILE = rf"""ARG BASE_IMAGE={BASE_IMAGE}
FROM ${{BASE_IMAGE}}
ENV LANG=C.UTF-8 PYTHONPATH=/app PYTHONUNBUFFERED=1 MPLCONFIGDIR=/tmp/matplotlib

# The dependencies come first, so that a change to the source does not install them again.
COPY pyproject.toml /app/
RUN python -c "import tomllib; \
print(*tomllib.load(open('/app/pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" > /tmp/needs \
 && python -m pip install --no-cache-dir --no-compile --requirement /tmp/needs \
 && rm /tmp/needs

COPY protocol /app/protocol
COPY agents /app/agents
COPY orchestrator /app/orchestrator
# A trial run leaves bytecode for just the modules in use, which a read-only container could not cache.
RUN python -m compileall -q /app \
 && python -c "import structlog" \
 && python -m orchestrator run --engine inprocess --out /tmp/trial > /dev/null \
 && rm -rf /tmp/trial /tmp/matplotlib \
 && chmod -R a+rX /app

USER {AGENT_UID}:{AGENT_UID}
ENTRYPOINT ["python", "-m", "orchestrator"]
"""


def check_algorithm(name: str) -> None:
    if is_reference(name):
        raise InputError(
            f"The algorithm {shown(name)} is code that the containers' image does not hold. Run it with "
            "`d2d-swarm run`, or install it as a plug-in in an image of your own and give that as BASE_IMAGE."
        )


def checkout() -> Path | None:
    """The checkout that this program runs from, if it does."""
    return _ROOT if is_checkout(_ROOT) else None


def is_checkout(folder: Path) -> bool:
    return all((folder / name).exists() for name in ("Dockerfile", "pyproject.toml", *_PACKAGES))


def context_files() -> dict[Path, bytes]:
    """A build context for this very program, with the versions of its dependencies that are here."""
    needs = [need for need in metadata.requires("d2d-swarm") or () if "extra ==" not in need]
    names = [re.split(r"[^\w.-]", need)[0] for need in needs]
    project = {"name": "d2d-swarm", "dependencies": [f"{name}=={metadata.version(name)}" for name in names]}
    files = {
        Path("Dockerfile"): DOCKERFILE.encode(),
        Path("pyproject.toml"): tomli_w.dumps({"project": project}).encode(),
    }
    for package in _PACKAGES:
        for path in (_ROOT / package).rglob("*"):
            if path.is_file() and path.parent.name != "__pycache__":
                files[path.relative_to(_ROOT)] = path.read_bytes()
    return files
