"""Algorithm 1 of Hasan and Hossain, with the repairs that docs/paper-algorithm.md lists."""

from agents.algorithms.paper.maxsum import PaperUe
from agents.algorithms.paper.messages import Cqi, Power, Tau
from agents.algorithms.paper.options import PaperOptions
from agents.algorithms.paper.relay import allocate
from agents.round.algorithm import Algorithm

ALGORITHM = Algorithm(relay=allocate, ue=PaperUe, messages=(Cqi, Tau, Power), options=PaperOptions)
