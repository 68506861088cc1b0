"""The paths and the services' names that the image, the Compose file and the entry point agree on.

Nothing here may load numpy, since the entry point has yet to limit its threads.
"""

import re
from itertools import count
from pathlib import PurePosixPath
from typing import TYPE_CHECKING

from protocol.addresses import Address

if TYPE_CHECKING:
    from orchestrator.input import Scenario

AGENT_UID = 10001
CONTROL = Address("orchestrator", 5550)  # its service's name
KEYS = PurePosixPath("/keys")
RESULTS = PurePosixPath("/results")
PROJECT = PurePosixPath("/root/project")  # under /root, so it is out of reach once root is given up


_LONGEST = 30  # with the project's name, it must still fit a DNS label
# A letter first, so that it is no number; not "x-", which marks Compose's extensions; no word of YAML's.
_PLAIN = re.compile(r"(?!x-|(no|yes|on|off|true|false|null|localhost)$)[a-z].+")


def service_names(scenario: "Scenario") -> dict[str, str]:
    """For each agent's id, a distinct word that can name a service, a volume and a host."""
    names: dict[str, str] = {}
    taken = {CONTROL.host}
    for relay, ues in scenario.ues_by_relay().items():
        for agent in (relay, *ues):
            word = "-".join(re.findall("[a-z0-9]+", agent.lower()[:_LONGEST]))
            if not _PLAIN.fullmatch(word):
                word = f"node-{word}".rstrip("-")
            names[agent] = word
            for number in count(2):
                if names[agent] not in taken:
                    break
                names[agent] = f"{word}-{number}"
            taken.add(names[agent])
    return names
