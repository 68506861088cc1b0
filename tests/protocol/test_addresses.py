import pytest

from protocol.addresses import Address


@pytest.mark.parametrize(
    ("text", "host", "loopback"),
    [
        ("tcp://127.0.0.9:80", "127.0.0.9", True),
        ("localhost:80", "localhost", True),
        ("*:80", "0.0.0.0", False),
        ("127.example:80", "127.example", False),
    ],
)
def test_addresses(text, host, loopback):
    assert Address.parse(text) == (host, 80)
    assert Address.parse(text).is_loopback == loopback


@pytest.mark.parametrize("text", ["", "host", ":80", "host:http", "host:65536", "ipc://path:1", "[::1]:80"])
def test_what_is_no_address_is_refused(text):
    with pytest.raises(ValueError, match="HOST:PORT"):
        Address.parse(text)
