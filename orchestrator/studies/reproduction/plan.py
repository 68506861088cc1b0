"""What `reproduce` measures: each reading of what the paper leaves open, and the points.

A reading's key names its rows in the journal. Figures that name the same point share its drops.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any, NamedTuple

from orchestrator.input import load_scenario
from orchestrator.input.settings import PropagationSettings
from orchestrator.studies.metrics import Row
from orchestrator.studies.study import Point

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


def _choice_key(may_go_direct: bool, duration_ms: int) -> str:
    return f"choice:{'direct' if may_go_direct else 'relayed'}:{duration_ms}"


def keys(*groups: Iterable[Run | Reference]) -> tuple[str, ...]:
    return tuple(each.key for group in groups for each in group)


TABLE_III_DISTANCE_M = 140
CLAIMED_CROSSOVER_M = 70
PAST_CROSSOVER_M = 100  # near a true crossover the gain is too small to tell from zero
_FOR_GAINS = keys(RUNS, REFERENCES)
_COUNTS = ("comparisons", Run("paper").signalling_key)


@dataclass(frozen=True)
class Plan:
    name: str
    distances_m: tuple[int, ...]  # between a pair's ends
    radii_m: tuple[int, ...]  # from the relay
    pairs_per_relay: tuple[int, ...]
    delay_grid_m: range  # both distances, in Fig. 10
    direct_powers_dbm: tuple[int, ...]
    ues_per_relay: tuple[tuple[int, int], ...]  # cellular UEs and pairs
    resource_blocks: tuple[int, ...]
    relays: tuple[int, ...]
    theorem_blocks: tuple[int, ...]
    line_drops: int  # Figs. 5 to 7, the crossover and the verdicts on gains
    grid_drops: int  # Figs. 8 and 9
    traffic_drops: int
    theorem_drops: int
    choice_drops: int  # for direct or relayed, each a run in time
    choice_ms: int

    def references(self) -> list[Reference]:
        """At every transmit power."""
        return [each._replace(power_dbm=power) for each, power in product(REFERENCES, self.direct_powers_dbm)]

    def table_iii(self) -> Point:
        schemes = [*keys(ALL_RUNS, REFERENCES), *(run.bound_key for run in ALL_RUNS)]
        return _point([*schemes, *(run.signalling_key for run in PAPER_RUNS)], range(self.line_drops))

    def for_verdicts(self) -> dict[str, Point]:
        """Where the gain is judged: for distant pairs, past the crossover, distant relays and most pairs."""
        radius_m, pairs, far = max(self.radii_m), max(self.pairs_per_relay), f"{TABLE_III_DISTANCE_M} m apart"
        layouts: list[tuple[str, dict[str, int]]] = [
            (f"pairs {far}", {}),
            (f"{PAST_CROSSOVER_M} m apart", {"d2d_distance_m": PAST_CROSSOVER_M}),
            (f"within {radius_m} m, {far}", {"d2d_radius_m": radius_m}),
            (f"{_usual('layout.relays') * pairs} pairs, {far}", {"d2d_per_relay": pairs}),
        ]
        schemes, drops = keys(ALL_RUNS, REFERENCES), range(self.line_drops)
        return {words: _point(schemes, drops, **layout) for words, layout in layouts}

    def by_size(self) -> dict[int, Point]:
        """By the number of UEs in the cell."""
        schemes = [*keys(REPAIRED_RUNS), *_COUNTS]
        return {
            _usual("layout.relays") * (cellular + pairs): _point(
                schemes, range(self.line_drops), cellular_per_relay=cellular, d2d_per_relay=pairs
            )
            for cellular, pairs in self.ues_per_relay
        }

    def by_distance(self) -> dict[int, Point]:
        schemes = [*keys(RUNS, self.references()), *(run.bound_key for run in RUNS)]
        drops = range(self.line_drops)
        return {apart: _point(schemes, drops, d2d_distance_m=apart) for apart in self.distances_m}

    def by_radius(self) -> dict[tuple[int, int], Point]:
        return {
            (radius, apart): _point(
                _FOR_GAINS, range(self.grid_drops), d2d_radius_m=radius, d2d_distance_m=apart
            )
            for radius, apart in product(self.radii_m, self.distances_m)
        }

    def by_pairs(self) -> dict[tuple[int, int], Point]:
        """By the number of pairs in the cell, and the distance."""
        return {
            (_usual("layout.relays") * pairs, apart): _point(
                _FOR_GAINS, range(self.grid_drops), d2d_per_relay=pairs, d2d_distance_m=apart
            )
            for pairs, apart in product(self.pairs_per_relay, self.distances_m)
        }

    def by_blocks(self) -> dict[int, Point]:
        return _by_blocks(self.resource_blocks, (*RELAYED, *_COUNTS), self.traffic_drops)

    def for_theorems(self) -> dict[int, Point]:
        """By the number of RBs."""
        return _by_blocks(self.theorem_blocks, ("theorems",), self.theorem_drops)

    def for_choice(self) -> dict[int, Point]:
        """By the distance: relayed only, and then free to go direct."""
        schemes = [_choice_key(may_go_direct, self.choice_ms) for may_go_direct in (False, True)]
        drops = range(self.choice_drops)
        return {apart: _point(schemes, drops, d2d_distance_m=apart) for apart in self.distances_m}

    def for_delay(self) -> list[Point]:
        """One drop at each point, and never the same one, so that the samples are independent."""
        return [
            _point(_FOR_GAINS, range(drop, drop + 1), d2d_radius_m=radius, d2d_distance_m=apart)
            for drop, (radius, apart) in enumerate(product(self.delay_grid_m, repeat=2))
        ]

    def for_traffic(self) -> dict[tuple[str, int], Point]:
        drops = range(self.traffic_drops)
        return {
            **{("ues", ues): point for ues, point in self.by_size().items()},
            **{("resource_blocks", blocks): point for blocks, point in self.by_blocks().items()},
            **{("relays", relays): _point(RELAYED, drops, relays=relays) for relays in self.relays},
        }

    def points(self) -> Iterator[Point]:
        for each in (self.for_traffic, self.by_radius, self.by_pairs, self.by_distance, self.for_theorems):
            yield from each().values()
        yield from (*self.for_delay(), *self.for_verdicts().values(), self.table_iii())
        yield from self.for_choice().values()


def _by_blocks(counts: Iterable[int], schemes: tuple[str, ...], drops: int) -> dict[int, Point]:
    return {n: Point(_changes({"radio.resource_blocks": n}), schemes, range(drops)) for n in counts}


def _point(schemes: Iterable[str], drops: range, **layout: int) -> Point:
    return Point(_changes({f"layout.{key}": value for key, value in layout.items()}), tuple(schemes), drops)


def _changes(settings: dict[str, Any]) -> dict[str, object]:
    """Without the defaults, so that one point has one name."""
    return {key: value for key, value in settings.items() if value != _usual(key)}


@cache
def _usual(key: str) -> Any:
    section, _, name = key.partition(".")
    return load_scenario().settings()[section][name]


FULL = Plan(
    name="full",
    distances_m=(20, 40, 60, 80, 100, 120, 140, 160),
    radii_m=(60, 80, 100, 120, 140),
    pairs_per_relay=(1, 2, 3, 4),
    delay_grid_m=range(60, 141, 5),
    direct_powers_dbm=(23, 0, -10),
    ues_per_relay=((3, 2), (5, 3), (7, 5), (10, 6)),
    resource_blocks=(6, 13, 25, 50),
    relays=(1, 2, 3, 5, 7),
    theorem_blocks=(13, 25, 50, 100),
    line_drops=40,
    grid_drops=8,
    traffic_drops=10,
    theorem_drops=12,
    choice_drops=6,
    choice_ms=1000,
)
QUICK = Plan(
    name="quick",
    distances_m=(20, 80, 140),
    radii_m=(60, 80, 140),
    pairs_per_relay=(3, 4),
    delay_grid_m=range(60, 141, 80),
    direct_powers_dbm=(23, -10),
    ues_per_relay=((3, 2), (5, 3), (7, 5)),
    resource_blocks=(6, 13, 25),
    relays=(1, 2, 3),
    theorem_blocks=(13, 25),
    line_drops=4,
    grid_drops=2,
    traffic_drops=2,
    theorem_drops=3,
    choice_drops=2,
    choice_ms=200,
)
