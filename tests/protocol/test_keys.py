import json

import pytest
import zmq

from protocol.keys import KeyFileError, Keys, key_path, load_keys, make_keys, save_keys


@pytest.mark.parametrize("name", ["cue-0", "..", "a/b", "Zoë $HOME", "基地局" * 33])
def test_keys_come_back_and_are_private_whatever_the_name(tmp_path, name):
    keys, _ = make_keys({name: ["peer"], "peer": [name]})
    save_keys(tmp_path / "keys", keys)
    assert load_keys(tmp_path / "keys", name) == keys
    assert key_path(tmp_path / "keys", name).resolve().parent.parent == tmp_path / "keys"
    assert all(path.stat().st_mode & 0o077 == 0 for path in tmp_path.rglob("*"))
    assert keys.secret_key not in repr(keys)


@pytest.mark.parametrize(
    "spoil", [lambda text: text[:50], lambda text: text.replace('"a"', '"b"'), lambda _: "[]"]
)
def test_a_spoiled_or_foreign_key_file_is_named(tmp_path, spoil):
    save_keys(tmp_path, make_keys({"a": []})[0])
    path = key_path(tmp_path, "a")
    path.write_text(spoil(path.read_text()))
    with pytest.raises(KeyFileError, match="not the key file of 'a'"):
        load_keys(tmp_path, "a")


def test_a_key_file_of_format_1_still_opens(tmp_path):
    public, secret = (key.decode() for key in zmq.curve_keypair())
    (tmp_path / "ue%2E1%20a").mkdir()
    stored = {"format": 1, "id": "ue.1 a", "secret_key": secret, "roster": {"relay-0": public}}
    (tmp_path / "ue%2E1%20a" / "key.json").write_text(json.dumps(stored))
    assert load_keys(tmp_path, "ue.1 a") == Keys("ue.1 a", secret, {"relay-0": public})


def test_folders_stay_apart_on_a_disk_that_ignores_case_and_none_is_a_windows_device(tmp_path):
    members = make_keys(dict.fromkeys(["UE1", "ue1", "Ue1", "aux", "Relay"], ()))
    save_keys(tmp_path, *members)
    assert [load_keys(tmp_path, keys.id) for keys in members] == members
    names = [path.name for path in tmp_path.iterdir()]
    assert len({name.lower() for name in names}) == 5
    assert {keys.id for keys in members} & {*names} == {"UE1", "Relay"}


def test_keys_stored_in_folders_that_differ_only_in_case_still_open(tmp_path):
    for keys in make_keys({"ue1": [], "UE1": []}):
        (tmp_path / keys.id).mkdir()
        (tmp_path / keys.id / "key.json").write_text(json.dumps({"format": 1, **vars(keys)}))
        assert load_keys(tmp_path, keys.id) == keys
