"""Both factors' messages against enumeration."""

import itertools

import numpy as np
import pytest

from agents.algorithms.joint import maxsum


@pytest.mark.parametrize("penalty", [1.0, 100.0])
@pytest.mark.parametrize("kappa", [1, 2, 3, 5])
def test_psi_is_the_best_with_the_rb_less_the_best_without(kappa, penalty):
    weight, heard = np.random.default_rng(kappa).normal([[0], [-3]], 2, (2, 5))
    worth = {rbs: (weight + heard)[list(rbs)].sum() for rbs in itertools.combinations(range(5), kappa)}
    worth[()] = -penalty
    expected = [
        max(v for rbs, v in worth.items() if n in rbs)
        - heard[n]
        - max(v for rbs, v in worth.items() if n not in rbs)
        for n in range(5)
    ]
    assert maxsum.psi(weight, heard, kappa, penalty) == pytest.approx(expected)


def test_psi_tilde_is_the_best_with_the_anchor_less_the_best_without():
    random, sizes = np.random.default_rng(0), (2, 3, 1)
    table, psis = random.normal(size=(3, 4, 2)), [random.normal(size=size) for size in sizes]
    total = {
        entry: table[entry] + sum(psi[at - 1] for psi, at in zip(psis, entry, strict=True) if at)
        for entry in np.ndindex(table.shape)
    }
    messages, best = maxsum.psi_tilde(table[None], [psi[None] for psi in psis])
    assert tuple(best[0]) == max(total, key=total.get)
    for relay, size in enumerate(sizes):
        for k in range(size):
            with_it, without = (
                max(v for e, v in total.items() if (e[relay] == k + 1) == on) for on in (1, 0)
            )
            assert messages[relay][0, k] == pytest.approx(with_it - without - psis[relay][k])
