"""Algorithm 1 of Hasan and Hossain, with the repairs that docs/paper-algorithm.md lists."""

from agents.algorithm import Algorithm
from agents.paper.messages import Cqi, Power, Tau
from agents.paper.options import PaperOptions
from agents.paper.relay import allocate
from agents.paper.ue import PaperUe

ALGORITHM = Algorithm(relay=allocate, ue=PaperUe, messages=(Cqi, Tau, Power), options=PaperOptions)
