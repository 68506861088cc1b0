"""A Compose project that needs no checkout: the file, and beside it what its image is built from."""

from pathlib import Path

from orchestrator.deploy.compose_file import HEADER, compose_file
from orchestrator.deploy.image import OWN_PYTHON_IMAGE, context_files
from orchestrator.errors import InputError
from orchestrator.files import check_writable, write_files
from orchestrator.input.scenario.job import Job

_FILE = "docker-compose.yml"
_CONTEXT = "image"


def write_project(job: Job, folder: Path) -> Path:
    """Returns the Compose file. It replaces an earlier project, and nothing else."""
    text = compose_file(job, f"./{_CONTEXT}", OWN_PYTHON_IMAGE)
    check_writable(folder, [_FILE])
    file, context = folder / _FILE, folder / _CONTEXT
    if not _is_ours(file):
        for path in (file, context):
            if path.exists():
                raise InputError(f"{path} exists, and `compose` did not write it. Give another --out.")
    write_files(folder, {_FILE: text})
    for path, content in context_files().items():
        write_files(context / path.parent, {path.name: content})
    return file


def _is_ours(file: Path) -> bool:
    try:
        text = file.read_text(errors="replace")
    except OSError:
        return False
    return text.startswith(HEADER) and f'context: "./{_CONTEXT}"' in text
