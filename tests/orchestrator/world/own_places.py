"""A cell on places of the test's own, with the eNB `enb` and the relay `r`."""

import numpy as np

from orchestrator.files import csv_text
from orchestrator.input import load_scenario


def settings_for(folder, nodes, flows, samples=()):
    """`nodes` has x, y and perhaps z by name, and `samples` are the rows of a trace."""
    rows = [(name, *place, "")[:4] for name, place in nodes.items()]
    (folder / "nodes.csv").write_text(csv_text(("name", "x_m", "y_m", "z_m"), rows))
    settings = {
        "channel.nodes": folder / "nodes.csv",
        "cell": {"enb": "enb", "relays": ["r"]},
        "flows": flows,
    }
    if samples:
        (folder / "trace.csv").write_text(csv_text(("time_s", "name", "x_m", "y_m"), samples))
        settings["mobility.trace"] = folder / "trace.csv"
    return settings


def on_places(folder, nodes, flows, settings, samples=()):
    return load_scenario(None, settings_for(folder, nodes, flows, samples) | settings)


def loss_db(gain):
    return -10 * np.log10(gain)
