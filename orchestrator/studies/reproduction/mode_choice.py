"""Beyond the paper: what `online` gains when each pair chooses direct or relayed, RB by RB."""

import numpy as np

from orchestrator.input import changed
from orchestrator.play.agents import Agents
from orchestrator.play.briefing import Briefing
from orchestrator.play.inprocess import InProcess
from orchestrator.play.loop import play, uninterrupted
from orchestrator.studies.measure import Task
from orchestrator.studies.metrics import Row
from orchestrator.world.build import build_cell
from orchestrator.world.rounds import Hold
from orchestrator.world.world import World

CSI_ERROR_DB = 1


def choice_key(may_go_direct: bool, duration_ms: int) -> str:
    return f"choice:{'direct' if may_go_direct else 'relayed'}:{duration_ms}"


def choice_row(task: Task, mode: str, duration_ms: str) -> Row:
    """One run in time, at walking pace."""
    settings = {"time.duration_ms": int(duration_ms), "signalling.csi_error_db": CSI_ERROR_DB}
    scenario = changed(task.scenario, settings | {"online.direct": mode == "direct"})
    world = World(build_cell(scenario, task.seed, task.drop), scenario, task.seed, task.drop)
    grants = {"of pairs": 0, "direct": 0}

    def count(hold: Hold, _: object) -> None:
        granted = hold.granted
        grants["of pairs"] += int(np.count_nonzero(granted.ue_power_w[world.cell.is_d2d]))
        grants["direct"] += 0 if granted.direct is None else int(granted.direct.sum())

    result = uninterrupted(play(world, Agents(world, InProcess(Briefing(world, "online"))), [count]))
    return {
        "status": result.status,
        "sum_rate_bps": result.sum_rate_bps,
        "floors_met_share": float(result.floor_met.mean()),
        "cap_outage_share": result.cap_outage_share,
        "direct_share": grants["direct"] / max(1, grants["of pairs"]),
    }
