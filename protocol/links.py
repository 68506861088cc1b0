"""The two kinds of ZeroMQ socket: a hub that many connect to, and a line to one hub.

Neither ever blocks on sending. What cannot leave is dropped, and `delivery` repeats it.
"""

import contextlib
from typing import Any, TypeAlias

import zmq
from zmq.backend import zmq_poll

from protocol.addresses import Address
from protocol.codec import MAX_MESSAGE_BYTES
from protocol.keys import Keys

Socket: TypeAlias = zmq.Socket[bytes]
Context: TypeAlias = zmq.Context[Socket]

# Plain integers, because combining the enum's flags costs more than a send.
_DONT_WAIT, _POLL_IN = int(zmq.DONTWAIT), int(zmq.POLLIN)
_MORE_DONT_WAIT = int(zmq.SNDMORE | zmq.DONTWAIT)
_LINGER_MS = 500
_BACKLOG = 4096
_RECONNECT_MS = 50
_ROUTE_BYTES = 5  # as ZeroMQ makes them: a zero, and a number

# A frame, the connection to answer on, and whose key opened that connection. The last two are for a hub.
Arrival: TypeAlias = tuple[bytes, bytes, str | None]


class _Link:
    def __init__(self, context: Context, kind: int, keys: Keys | None) -> None:
        self.socket = context.socket(kind)
        self.socket.linger = 0
        self._timeout_ms = -1
        self._recv = self.socket.recv
        self._send = super(zmq.Socket, self.socket).send  # without a wrapper that costs as much again
        if keys:
            self.socket.curve_secretkey = keys.secret_key.encode()
            self.socket.curve_publickey = zmq.curve_public(keys.secret_key.encode())

    def close(self) -> None:
        self.socket.close()

    def _set_timeout(self, timeout_ms: int) -> None:
        self._timeout_ms = timeout_ms
        self.socket.set(zmq.RCVTIMEO, timeout_ms)


class Hub(_Link):
    """A bound ROUTER. With keys, only the roster gets in, and each arrival says whose key it came by.

    Routing ids are ZeroMQ's own and are never handed over, so nobody can take another's connection.
    """

    def __init__(self, context: Context, address: Address, keys: Keys | None) -> None:
        host = address.resolved().host
        super().__init__(context, zmq.ROUTER, keys)
        self._gate = _start_gate(context, keys) if keys else None
        self.socket.curve_server = keys is not None
        self.socket.linger = _LINGER_MS
        self.socket.backlog = _BACKLOG
        # The codec counts what is too large; past this, ZeroMQ hangs up rather than buffer it.
        self.socket.maxmsgsize = 4 * MAX_MESSAGE_BYTES
        try:
            self.socket.bind(str(Address(host, address.port)))
        except zmq.ZMQError as error:
            self.close()
            raise OSError(error.errno, zmq.strerror(error.errno or 0)) from None
        self.address = Address.of_endpoint(self.socket.getsockopt_string(zmq.LAST_ENDPOINT))

    def receive(self, timeout_ms: int) -> Arrival | None:
        """A message is its route and one frame. Without keys, any further frame arrives with no route."""
        if timeout_ms != self._timeout_ms:
            self._set_timeout(timeout_ms)
        try:
            route, data = b"", self._recv()
            if self._gate:
                return self._proven(route=data)
            # A route is known by its looks, since asking where a message ends costs more than reading it.
            while len(data) == _ROUTE_BYTES and data[0] == 0:
                route, data = data, self._recv(_DONT_WAIT)
        except zmq.Again:
            return None
        return data, route, None

    def send(self, route: bytes, data: bytes) -> None:
        self._send(route, _MORE_DONT_WAIT)
        self._send(data, _DONT_WAIT)

    def close(self) -> None:
        super().close()
        if self._gate:
            self._gate.stop()

    def _proven(self, route: bytes) -> Arrival:
        """Here no frame may pass for a route, so a message with too many arrives empty."""
        frame = self._recv(copy=False)  # only then does it tell what follows, and from whom
        data, sender = frame.bytes, str(frame.get("User-Id"))
        while frame.more:
            frame, data = self._recv(copy=False), b""
        return data, route, sender


class Line(_Link):
    """A DEALER to the hub of `peer`. With keys, it talks only to the holder of that peer's key."""

    def __init__(self, context: Context, peer: str, keys: Keys | None) -> None:
        super().__init__(context, zmq.DEALER, keys)
        self.socket.immediate = True  # writable only once the handshake is through
        self.socket.reconnect_ivl = _RECONNECT_MS
        self.socket.reconnect_ivl_max = 10 * _RECONNECT_MS
        if keys:
            self.socket.curve_serverkey = keys.roster[peer].encode()
        self._endpoint = ""

    def connect(self, address: Address) -> None:
        """In place of any earlier connection. Raises OSError for an unknown name."""
        endpoint = str(address.resolved())
        if self._endpoint:
            with contextlib.suppress(zmq.ZMQError):  # a refused handshake has ended it already
                self.socket.disconnect(self._endpoint)
        self._endpoint = endpoint
        self.socket.connect(endpoint)

    def is_up(self, timeout_ms: int) -> bool:
        return bool(self.socket.poll(timeout_ms, zmq.POLLOUT))

    def receive(self, timeout_ms: int) -> Arrival | None:
        if timeout_ms != self._timeout_ms:
            self._set_timeout(timeout_ms)
        try:
            return self._recv(), b"", None
        except zmq.Again:
            return None

    def send(self, data: bytes) -> None:
        try:
            self._send(data, _DONT_WAIT)
        except zmq.Again:
            return


def readable(sockets: list[Socket], timeout_ms: int) -> list[Socket]:
    """Those that have a message, once any has or the time is up."""
    ready: list[tuple[Any, int]] = zmq_poll([(socket, _POLL_IN) for socket in sockets], timeout_ms)
    return [socket for socket, _ in ready]


def _start_gate(context: Context, keys: Keys) -> Any:
    """A ZAP handler. Without one, CURVE admits anyone who knows the hub's public key."""
    from zmq.auth.thread import ThreadAuthenticator  # brings in asyncio, which a local swarm can spare
    from zmq.utils import z85

    members = {key.encode(): member for member, key in keys.roster.items()}

    class Gate(ThreadAuthenticator):
        def callback(self, domain: str, key: bytes) -> bool:
            return key in members

        def curve_user_id(self, client_public_key: bytes) -> str:
            return members[z85.encode(client_public_key)]

    gate = Gate(context)
    gate.start()
    gate.configure_curve_callback("*", gate)
    return gate
