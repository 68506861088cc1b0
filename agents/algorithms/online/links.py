"""Step 1, at the relay: its table of links, and which of them it asks for. U flows, L relays, N RBs.

The table has a row for each link of each UE, in the order of air.py, and a last row for the
relay's own victim gain.
"""

from collections.abc import Mapping

import numpy as np

from agents.algorithms.online.air import gain_bits, is_own_link
from agents.algorithms.online.forecast import Forecast
from agents.algorithms.online.messages import Report
from agents.plugin import Relay
from agents.radio import Bools, Floats
from agents.radio.quantise import link_bytes, unpack_gains

_RARE_ROUNDS = 4
_WEAK_AMPLITUDE = 10 ** (-12 / 20)  # of the strongest link that a cap protects: too weak to set that cap
_SLOW_ERROR = 0.002  # 0.4 dB


class Links:
    def __init__(self, relay: Relay) -> None:
        count = relay.relay_count
        link = np.arange(2 * count + 2 * relay.options.direct)
        self._own = is_own_link(link, count, relay.index)
        self._capped = ~self._own & ((link < count) | (link > 2 * count))
        self._numbers: list[int] = []
        self.forecast = Forecast(relay.radio.resource_blocks, relay.options.forecast)
        self.forecast.rearrange(np.array([-1]))
        self.exists = np.zeros((0, len(link)), dtype=np.bool_)  # (U, links) none, until its first full report
        self._wanted = self.exists
        self.neighbour_gain: dict[int, Floats] = {}  # by a pair's number: from each UE to its receiver

    def by_ue(self, table: Floats) -> Floats:
        """The UEs' rows of a table of links, as (U, links, ...)."""
        return table[:-1].reshape(*self.exists.shape, *table.shape[1:])

    def take_in(self, relay: Relay, reports: Mapping[int, Report]) -> None:
        if relay.ue_numbers != self._numbers:
            self._rearrange(relay.ue_numbers)
        bits, rbs = gain_bits(relay), relay.radio.resource_blocks
        fresh = np.zeros_like(self.exists)
        fresh[list(reports)] = self._wanted[list(reports)]
        for ue, report in reports.items():
            if report.full:
                count = len(report.gains) // link_bytes(bits, rbs)
                fresh[ue] = self.exists[ue] = np.arange(fresh.shape[1]) < count
            if report.neighbours:
                gain = unpack_gains(report.neighbour_gains, bits, report.neighbours)
                self.neighbour_gain[self._numbers[ue]] = gain[0]
        gain = unpack_gains(b"".join(report.gains for report in reports.values()), bits, rbs)
        links = np.append(np.flatnonzero(fresh), fresh.size)
        self.forecast.update(links, np.concatenate([gain, relay.victim_gain[None]]))

    def ask(self, relay: Relay) -> list[bytes]:
        """For each UE, the links that it is to report in the next round."""
        self._wanted = self.exists & self._due(relay.round) if relay.options.thrift else self.exists.copy()
        return list(map(bytes, np.packbits(self._wanted, axis=1)))

    def _due(self, round_number: int) -> Bools:
        """Always the links that change and carry the signal or may set a cap, and the rest in turn."""
        mean = self.by_ue(self.forecast.mean) * self._capped
        strong = mean > _WEAK_AMPLITUDE * mean.max(axis=1, keepdims=True)
        changing = self.by_ue(self.forecast.error) > _SLOW_ERROR
        in_turn = np.arange(round_number, round_number + len(mean)) % _RARE_ROUNDS == 0
        due: Bools = ((strong | self._own) & changing) | in_turn[:, None]
        return due

    def _rearrange(self, numbers: list[int]) -> None:
        place = {number: ue for ue, number in enumerate(self._numbers)}
        source = np.array([place.get(number, -1) for number in numbers], dtype=np.int64)
        each = self.exists.shape[1]
        rows = np.where(source[:, None] < 0, -1, source[:, None] * each + np.arange(each))
        self.forecast.rearrange(np.append(rows, self.exists.size))
        self.exists, self._wanted = (
            np.insert(old, len(old), False, axis=0)[source] for old in (self.exists, self._wanted)
        )
        self.neighbour_gain = {n: gain for n, gain in self.neighbour_gain.items() if n in numbers}
        self._numbers = numbers
