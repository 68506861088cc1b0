"""Algorithm 1 from end to end."""

from collections import Counter

import numpy as np
import pytest

from tests.helpers import grants_of, simulated

ALONE = {"relays": 1}


def test_target_rate_holds_each_flow_one_percent_above_its_floor():
    result = simulated(layout=ALONE)
    assert result.rate_bps == pytest.approx(1.01 * result.required_bps, rel=1e-3)


def test_max_rate_spends_the_budget_of_one_hop_or_the_other():
    result = simulated(layout=ALONE, paper={"power": "max-rate"})
    ue_spent = np.isclose(result.ue_power_w.sum(axis=1), 10 ** (23 / 10 - 3))
    relay_spent = np.isclose(result.relay_power_w.max(axis=1), 1 / 13)
    assert (ue_spent | relay_spent).all()


def test_what_the_relays_work_out_over_x2_is_the_delivered_rate():
    result = simulated(seed=3)
    assert result.believed_rate_bps[-1] == pytest.approx(result.sum_rate_bps, rel=1e-9)


def test_a_ue_that_cannot_reach_its_floor_ends_at_the_fallback_power():
    layout = {"relays": 1, "cellular_per_relay": 1, "d2d_per_relay": 0}
    result = simulated(layout=layout, radio={"resource_blocks": 1}, demand={"cellular_bps": 5e6})
    assert (result.status, result.ue_power_w.tolist()) == ("converged", [[pytest.approx(1e-3)]])


@pytest.mark.parametrize(("slots", "choices"), [(1, 1), (4, 2)])
def test_message_counts_follow_the_documented_formula(slots, choices):
    result = simulated(seed=1, paper={"slots": slots})
    sent = Counter()
    for row in result.messages:
        sent[row.type] += row.messages
    flows, pairs = 24, 3 * 2
    assert sent["csi"] == sent["grant"] == flows
    assert sent["cqi"] == choices * flows
    assert sent["enb_csi"] == pairs
    assert sent["psi"] == sent["psi_tilde"] == sent["tau"]
    if slots == 1:
        rb_iterations = [row.iteration for row in result.messages if row.type == "psi"]
        assert {row.messages for row in result.messages if row.type == "psi"} <= {8, 16, 24}
        assert sent["power"] == pairs * (2 + result.iterations - max(rb_iterations))
    assert sent.total() == sum(a.sent for a in result.agents) == sum(a.received for a in result.agents)


@pytest.mark.parametrize(
    "change",
    [
        {"omega": 0.7},
        {"kappa": "appendix-a"},
        {"power_tolerance": 0.2},
        {"fallback_power_dbm": -20},
        {"corrected_psi": False},
        {"idle_rbs": False},
        {"dither": 0},
        {"reinforcement": 0},
        {"settle_conflicts": False, "dither": 0},
        {"efficiency_exponents": False},
        {"floor_margin": 0},
        {"clip_to_caps": False},
        {"fallback_limit": 0},
        {"fit_kappa": False},
        {"take_turns": False, "slots": 2},
    ],
    ids=lambda change: next(iter(change)),
)
def test_each_setting_changes_some_result_and_breaks_no_constraint(change):
    base = {"max_iterations": 60} | dict(list(change.items())[1:])
    for seed in range(8):
        changed = simulated(seed=seed, paper=base | change)
        assert changed.score.violations == []
        if grants_of(changed) != grants_of(simulated(seed=seed, paper=base)):
            return
    pytest.fail("the setting does nothing")
