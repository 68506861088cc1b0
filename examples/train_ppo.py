"""Train one policy for all relays with Stable-Baselines3's PPO, on real links, and set it beside ours.

pip install '.[learning]' stable-baselines3 supersuit
python examples/train_ppo.py [ROUNDS]
"""

import sys

import numpy as np
import supersuit
from stable_baselines3 import PPO

import orchestrator

SETTINGS = {"preset": "real", "time.duration_ms": 1000}
TEST_SEED, TEST_DROPS = 1000, 6


def cell():
    return orchestrator.parallel_env(settings=SETTINGS, latency_ms=2, flat=True)  # the policy needs no X2


def scores(model):
    env = cell()
    for drop in range(TEST_DROPS):
        observations, _ = env.reset(seed=None if drop else TEST_SEED)
        while env.agents:
            actions, _ = model.predict(np.array([*observations.values()]))
            observations, *_, infos = env.step(dict(zip(observations, actions, strict=True)))
        yield infos["relay-0"]["score"]


def show(name, rows):
    rate_bps, floors, outage = (
        np.mean([row[key] for row in rows])
        for key in ("sum_rate_bps", "floors_met_share", "cap_outage_share")
    )
    print(f"{name:12} {rate_bps / 1e6:5.2f} Mbit/s, {floors:4.0%} of floors, cap outage {outage:.1%}")


rounds = int(sys.argv[1]) if sys.argv[1:] else 30_000
relays = supersuit.concat_vec_envs_v1(
    supersuit.pettingzoo_env_to_vec_env_v1(cell()), 1, base_class="stable_baselines3"
)
model = PPO("MlpPolicy", relays, n_steps=500, batch_size=250, gamma=0.9, device="cpu")
show("untrained", list(scores(model)))
model.learn(rounds * relays.num_envs)
show("PPO", list(scores(model)))
for row in orchestrator.compare(
    schemes=["pf", "online"], seed=TEST_SEED, drops=TEST_DROPS, settings=SETTINGS
):
    show(row["scheme"], [row])
