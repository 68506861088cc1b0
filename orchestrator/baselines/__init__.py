"""Central schemes that see every gain, for comparison only. Importing this loads scipy."""

from orchestrator.baselines.bound import Bound, bound
from orchestrator.baselines.central import central, check_central
from orchestrator.baselines.direct import Direct, cellular_only, direct

__all__ = ["Bound", "Direct", "bound", "cellular_only", "central", "check_central", "direct"]
