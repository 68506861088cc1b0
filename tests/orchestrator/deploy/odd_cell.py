"""A user's own cell, whose names would each break a careless Compose file."""

import csv
import random

import tomli_w

RELAYS = ["no", "-r: ${HOME} $x"]
UES = ["No", "--help", "基" * 100, "a\"b'\\c #📡", "1e3", "x-y"]


def write_odd_cell(folder, relays=RELAYS, ues=UES):
    """Returns the scenario file."""
    folder.mkdir(exist_ok=True)
    draw = random.Random(0)
    links = [(ue, relay) for ue in ues for relay in relays] + [(relay, "enb") for relay in relays]
    with (folder / "my gains$.csv").open("w", encoding="utf-8", newline="") as file:
        rows = [(*link, rb, draw.uniform(-100, -80)) for link in links for rb in range(4)]
        csv.writer(file).writerows([("tx", "rx", "rb", "gain_db"), *rows])
    scenario = {
        "radio": {"resource_blocks": 4},
        "channel": {"gains": "my gains$.csv"},
        "cell": {"enb": "enb", "relays": relays},
        "flows": [{"tx": ue, "relay": relays[index % len(relays)]} for index, ue in enumerate(ues)],
    }
    path = folder / "scenario.toml"
    path.write_text(tomli_w.dumps(scenario), encoding="utf-8")
    return path
