"""`online`: one exchange a round, with the backlogs as the prices. See docs/online-algorithm.md."""

from agents.algorithms.online.schemes import GATHERED, ONLINE, SPLIT

__all__ = ["GATHERED", "ONLINE", "SPLIT"]
