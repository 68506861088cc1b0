"""The `d2d-swarm` command: it readies the process, runs a command of `app`, and words its failure."""

import errno
import gc
import io
import os
import sys

from orchestrator.errors import BAD_INPUT, INTERRUPTED, LOST_AGENT, InputError, SwarmError
from orchestrator.namesakes import pass_over_namesakes

_OBJECTS_BETWEEN_COLLECTIONS = 20_000  # at Python's 700, the imports are searched for garbage many times


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # or it reads every package's metadata
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    pass_over_namesakes()  # before `agents` and `protocol` load
    from orchestrator.cli.app import app
    from protocol.descriptors import open_closed_streams, raise_descriptor_limit

    open_closed_streams()
    raise_descriptor_limit()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Not every code page has ± or a node's name. By the line, a full disk shows before the exit.
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    try:
        app(prog_name="d2d-swarm")
    except (InputError, SwarmError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else LOST_AGENT)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the exit tries the write again
        print(f"Error: Cannot write the output ({error.strerror}). Free some space.", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    finally:
        gc.freeze()  # or the interpreter searches every module for garbage on its way out
