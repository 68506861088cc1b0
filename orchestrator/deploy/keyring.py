"""The keys of a whole cell."""

from pathlib import Path

from orchestrator.errors import InputError
from orchestrator.input import Scenario
from protocol.control import ORCHESTRATOR
from protocol.keys import key_path, make_keys, save_keys


def peers_of_members(scenario: Scenario) -> dict[str, list[str]]:
    """Whom each member may talk to, and so whose keys it accepts. A UE can end up on any relay."""
    relays, ues = scenario.relay_ids(), scenario.ue_ids()
    peers = {ORCHESTRATOR: [*relays, *ues]}
    peers |= {relay: [ORCHESTRATOR, *(other for other in relays if other != relay), *ues] for relay in relays}
    return peers | {ue: [ORCHESTRATOR, *relays] for ue in ues}


def write_keyring(scenario: Scenario, folder: Path) -> int:
    """Returns how many keys it made. It never replaces one."""
    peers = peers_of_members(scenario)
    try:
        for path in (key_path(folder, member) for member in peers):
            if path.exists():
                raise InputError(
                    f"{path} exists, and hosts may rely on it. Give another --out, or remove it."
                )
        save_keys(folder, *make_keys(peers))
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror}). Give another --out.") from None
    return len(peers)
