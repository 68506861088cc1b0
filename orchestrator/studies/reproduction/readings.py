"""What the paper leaves open, and the names under which the journal keeps each reading's rows."""

from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

from orchestrator.input.settings import PropagationSettings
from orchestrator.studies.metrics import Row

PAPERS = ("paper", "paper-max-rate")
RELAYED = (*PAPERS, "joint")
DELIVERED, ASSUMED = RATES = ("delivered", "assumed")
REPAIRED, PRINTED = FORMS = ("repaired", "printed")  # of max-sum
DIRECT_RULES = ("partner-only", "like-for-like")
FULL_POWER_DBM = 23

# Eq. 33 as printed leaves no RB idle, so the UEs get more than their κ.
AS_PRINTED = {"paper.idle_rbs": False, "paper.reinforcement": 0}
# With RBs to spare its messages never settle, and the paper gives no T_max. 200 give much the same means.
AS_PRINTED_ON_FROZEN = {**AS_PRINTED, "paper.max_iterations": 50}

_USUAL = PropagationSettings()
# The paper gives no UE-UE path loss. These are our default, and its eq. 1 for links to a relay.
PATH_LOSSES = {
    f"{intercept_db:g} + {slope_db:g} log10(km) dB": {
        "channel.ue_ue_intercept_db": intercept_db,
        "channel.ue_ue_slope_db": slope_db,
    }
    for intercept_db, slope_db in (
        (_USUAL.ue_ue_intercept_db, _USUAL.ue_ue_slope_db),
        (_USUAL.ue_relay_intercept_db, _USUAL.ue_relay_slope_db),
    )
}


class Run(NamedTuple):
    """A relayed scheme under one reading."""

    scheme: str
    rates: str = DELIVERED
    form: str = REPAIRED

    @property
    def key(self) -> str:
        return self._named(self.scheme)

    @property
    def bound_key(self) -> str:
        return self._named(f"bound-{self.scheme}")

    @property
    def signalling_key(self) -> str:
        return self._named(f"signalling:{self.scheme}")

    @property
    def label(self) -> str:
        return ", ".join([self.scheme, *self._unusual()])

    def columns(self) -> Row:
        return {"scheme": self.scheme, "rates": self.rates, "max_sum": self.form}

    def _named(self, name: str) -> str:
        return ":".join([*self._unusual(), name])

    def _unusual(self) -> list[str]:
        return [word for word in (self.rates, self.form) if word in (ASSUMED, PRINTED)]


class Reference(NamedTuple):
    """`direct` under one reading."""

    rules: str
    path_loss: str
    power_dbm: int = FULL_POWER_DBM

    @property
    def key(self) -> str:
        return f"direct:{self.rules}:{self.path_loss}:{self.power_dbm}"

    def columns(self) -> Row:
        return {"ue_ue_path_loss": self.path_loss, "direct_rules": self.rules}


# `joint` assumes no interference: it plans on all of it.
REPAIRED_RUNS = (*(Run(scheme) for scheme in RELAYED), *(Run(scheme, ASSUMED) for scheme in PAPERS))
PAPER_RUNS = tuple(run for run in REPAIRED_RUNS if run.scheme in PAPERS)
ALL_RUNS = (*REPAIRED_RUNS, *(run._replace(form=PRINTED) for run in PAPER_RUNS))
# For the figures. Spare RBs are there only on assumed interference, and eq. 38 makes no use of them.
RUNS = (*REPAIRED_RUNS, Run("paper-max-rate", ASSUMED, PRINTED))
REFERENCES = tuple(Reference(*case) for case in product(DIRECT_RULES, PATH_LOSSES))


def keys(*groups: Iterable[Run | Reference]) -> tuple[str, ...]:
    return tuple(each.key for group in groups for each in group)
