"""TCP addresses as people type them, HOST:PORT with or without tcp://, and a local swarm's Unix sockets."""

import contextlib
import ipaddress
import os
import socket
from pathlib import Path
from typing import NamedTuple

_HIGHEST_PORT = 65535


class Address(NamedTuple):
    host: str  # or the absolute path of a Unix socket
    port: int

    def __str__(self) -> str:
        return f"ipc://{self.host}" if self.is_unix else f"tcp://{self.host}:{self.port}"

    @classmethod
    def of_endpoint(cls, endpoint: str) -> "Address":
        """From what `str` or ZeroMQ gives."""
        return (
            cls(endpoint.removeprefix("ipc://"), 0) if endpoint.startswith("ipc:///") else cls.parse(endpoint)
        )

    @classmethod
    def parse(cls, text: str) -> "Address":
        host, _, port = text.removeprefix("tcp://").rpartition(":")
        if not host or set(host) & set(":/ @") or not port.isdecimal() or int(port) > _HIGHEST_PORT:
            raise ValueError(f"{text!r} is not an address. Write HOST:PORT, with a name or an IPv4 address.")
        return cls("0.0.0.0" if host == "*" else host, int(port))

    @property
    def is_unix(self) -> bool:
        return self.host.startswith("/")

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost" or self.is_unix

    def resolved(self) -> "Address":
        """Raises OSError for an unknown name, which ZeroMQ would look up again and again in silence."""
        if self.is_unix:
            return self
        try:
            return Address(socket.gethostbyname(self.host), self.port)
        except (UnicodeError, TypeError) as error:
            raise OSError(f"{self.host!r} is not a host name") from error


ANY_LOOPBACK_PORT = Address("127.0.0.1", 0)


def unused_address(place: str) -> Address:
    """Somewhere to listen: any port of a host, or a new Unix socket in a folder."""
    return Address(f"{place}/{os.urandom(6).hex()}" if place.startswith("/") else place, 0)


def remove_sockets(folder: Path) -> None:
    """And the folder too, unless it holds anything else."""
    with contextlib.suppress(OSError):
        for path in filter(Path.is_socket, folder.iterdir()):
            path.unlink()
        folder.rmdir()
