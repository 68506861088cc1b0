"""`joint`: max-sum whose RB factors span the relays. It is not the paper's; see docs/joint-algorithm.md."""

from agents.algorithms.joint.maxsum import JointUe
from agents.algorithms.joint.messages import (
    Anchors,
    Candidates,
    Couplings,
    Members,
    Reach,
    Repacked,
    Seek,
    Shares,
    X2Psi,
    X2PsiTilde,
)
from agents.algorithms.joint.options import JointOptions
from agents.algorithms.joint.relay import allocate
from agents.round.algorithm import Algorithm

ALGORITHM = Algorithm(
    relay=allocate,
    ue=JointUe,
    messages=(Members, Candidates, Seek, X2Psi, X2PsiTilde, Reach, Anchors, Couplings, Repacked, Shares),
    options=JointOptions,
)
