"""One agent of a swarm that people or containers start."""

from pathlib import Path

from agents.algorithms.catalog import allow_algorithm
from agents.algorithms.own_code import OwnCodeError
from agents.shell.dial import PeerError
from agents.shell.process import Post, run_agent
from orchestrator.errors import InputError, SwarmError
from protocol.keys import KeyFileError, Keys, load_keys


def keys_of(member: str, folder: Path) -> Keys:
    try:
        return load_keys(folder, member)
    except KeyFileError as error:
        raise InputError(str(error)) from None


def serve(post: Post) -> None:
    try:
        allow_algorithm(post.own_code)
        run_agent(post)
    except OwnCodeError as error:
        raise InputError(str(error)) from None
    except PeerError as error:
        raise SwarmError(str(error)) from None
    except OSError as error:
        if post.role != "relay":
            raise
        raise InputError(
            f"Cannot listen on {post.bind}: {error.strerror or error}. Choose another --bind."
        ) from None
