import pytest

from protocol.addresses import Address, unused_address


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


@pytest.mark.parametrize(
    "text", ["", "host", ":80", "host:http", "host:65536", "ipc://path:1", "[::1]:80", "@name:1"]
)
def test_what_is_no_address_is_refused(text):
    with pytest.raises(ValueError, match="HOST:PORT"):
        Address.parse(text)


@pytest.mark.parametrize(("place", "is_unix"), [("127.0.0.1", False), ("/tmp/a: b", True)])
def test_a_local_address_is_read_back_from_its_endpoint(place, is_unix):
    address = unused_address(place)
    assert Address.of_endpoint(str(address)) == address == address.resolved()
    assert (address.is_unix, address.is_loopback) == (is_unix, True)
