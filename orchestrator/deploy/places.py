"""Where things are inside a container: what the image, the Compose file and the entry point agree on."""

from pathlib import PurePosixPath

from protocol.addresses import Address
from protocol.control import ORCHESTRATOR

AGENT_UID = 10001
CONTROL = Address(ORCHESTRATOR, 5550)
KEYS = PurePosixPath("/keys")
RESULTS = PurePosixPath("/results")
PROJECT = PurePosixPath("/root/project")  # under /root, so it is out of reach once root is given up
