"""A cell of one flow on one RB, whose SNR at 0.1 W is given for each step."""

import csv

import numpy as np

import orchestrator

NOISE_W = 180e3 * 10 ** (-17.4 - 3)


def scenario_of(folder, snr):
    """Its second hop is perfect."""
    gain_db = 10 * np.log10(np.asarray(snr, float) * NOISE_W / 0.1)
    gains_db = np.array([gain_db, np.full(len(gain_db), -20.0)])[..., None]
    np.savez(folder / "gains.npz", tx=["phone", "relay"], rx=["relay", "enb"], gain_db=gains_db, step_s=0.001)
    (folder / "cell.toml").write_text(
        'channel = {gains = "gains.npz"}\ncell = {enb = "enb", relays = ["relay"]}\n'
        f"flows = [{{tx = 'phone'}}]\ntime = {{duration_ms = {len(gain_db)}}}\n"
    )
    return folder / "cell.toml"


def always_on(cell):
    return [[0.1]], [[0.1]]


def played(folder, snr, settings, scheme=always_on):
    return orchestrator.run(
        scenario_of(folder, snr), algorithm=scheme, settings=settings, out=folder / "out", report=False
    )


def table(folder, name):
    return list(csv.DictReader((folder / "out" / name).read_text().splitlines()))
