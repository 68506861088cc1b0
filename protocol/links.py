"""The two kinds of ZeroMQ socket: a hub that many connect to, and a line to one hub.

Neither ever blocks on sending. What cannot leave is dropped, and `delivery` repeats it.
"""

import contextlib
import threading
from typing import Any, TypeAlias

import zmq
from zmq.backend import zmq_poll
from zmq.utils import z85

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
_ZAP_ENDPOINT = "inproc://zeromq.zap.01"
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
        self._gate = _Gate(context, keys) if keys else None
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


class _Gate:
    """The ZAP handler (ZeroMQ RFC 27). Without one, CURVE admits anyone who knows the hub's public key.

    pyzmq's own handler runs on asyncio, which on Windows cannot wait for a socket without tornado.
    """

    def __init__(self, context: Context, keys: Keys) -> None:
        self._context, self._roster = context, {key.encode(): member for member, key in keys.roster.items()}
        self._requests = context.socket(zmq.REP)
        self._requests.bind(_ZAP_ENDPOINT)
        self._thread = threading.Thread(target=self._answer, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        with self._context.socket(zmq.REQ) as last:
            last.connect(_ZAP_ENDPOINT)
            last.send(b"")
            self._thread.join()

    def _answer(self) -> None:
        with self._requests, contextlib.suppress(zmq.ContextTerminated):
            while (request := self._requests.recv_multipart()) != [b""]:
                version, request_id, *_, public_key = request
                member = self._roster.get(z85.encode(public_key))
                status = b"400" if member is None else b"200"
                self._requests.send_multipart(
                    [version, request_id, status, b"", (member or "").encode(), b""]
                )
