"""TCP addresses as people type them: HOST:PORT, with or without tcp://."""

import ipaddress
import socket
from typing import NamedTuple

_HIGHEST_PORT = 65535


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"tcp://{self.host}:{self.port}"

    @classmethod
    def parse(cls, text: str) -> "Address":
        host, _, port = text.removeprefix("tcp://").rpartition(":")
        if not host or set(host) & set(":/ ") or not port.isdecimal() or int(port) > _HIGHEST_PORT:
            raise ValueError(f"{text!r} is not an address. Write HOST:PORT, with a name or an IPv4 address.")
        return cls("0.0.0.0" if host == "*" else host, int(port))

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def resolved(self) -> "Address":
        """Raises OSError for an unknown name, which ZeroMQ would look up again and again in silence."""
        try:
            return Address(socket.gethostbyname(self.host), self.port)
        except (UnicodeError, TypeError) as error:
            raise OSError(f"{self.host!r} is not a host name") from error


ANY_LOOPBACK_PORT = Address("127.0.0.1", 0)
