"""The yardstick: bare processes that only bounce a msgpack vector over ZeroMQ.

    bare.py RELAYS UES_PER_RELAY RBS ROUNDS SOCKETS

Prints "ready" once every process has made one round trip, and then the messages per second.
SOCKETS is "tcp", or "unix" for the sockets and the scheduling that a local swarm has on Linux.
"""

import os
import signal
import sys
import time

import msgpack
import numpy as np
import zmq

ENDPOINT_BYTES = 64


def bounced(data: bytes) -> bytes:
    name, vector = msgpack.unpackb(data)
    return msgpack.packb([name, np.frombuffer(vector).tobytes()])


def relay(is_unix: bool, tell_pipe: int, messages: int) -> None:
    socket = zmq.Context().socket(zmq.ROUTER)
    socket.bind(f"ipc://@bare-{os.getpid()}" if is_unix else "tcp://127.0.0.1:0")
    os.write(tell_pipe, socket.last_endpoint.ljust(ENDPOINT_BYTES))
    more = int(zmq.SNDMORE)
    for _ in range(messages):
        route, data = socket.recv(), socket.recv()
        socket.send(route, more)
        socket.send(bounced(data))
    signal.pause()


def ue(endpoint: str, rbs: int, rounds: int, tell_pipe: int, go_pipe: int) -> None:
    socket = zmq.Context().socket(zmq.DEALER)
    socket.connect(endpoint)

    def bounce(count: int) -> None:
        data = msgpack.packb(["psi", np.zeros(rbs).tobytes()])
        for _ in range(count):
            socket.send(data)
            data = bounced(socket.recv())
        os.write(tell_pipe, b".")

    bounce(1)
    os.read(go_pipe, 1)
    bounce(rounds)
    signal.pause()  # returning would close the socket while the others are still timed


def fork(work, *arguments) -> int:
    if pid := os.fork():
        return pid
    work(*arguments)  # the parent ends it, once the clock has stopped
    os._exit(0)


def main(relays: int, ues: int, rbs: int, rounds: int, is_unix: bool) -> None:
    (hear, tell), (wait, go) = os.pipe(), os.pipe()
    if is_unix:
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))

    def hear_from_every_ue() -> None:
        for _ in range(relays * ues):
            os.read(hear, 1)

    pids = []
    try:
        pids += [fork(relay, is_unix, tell, ues * (rounds + 1)) for _ in range(relays)]
        for endpoint in [os.read(hear, ENDPOINT_BYTES).decode().strip() for _ in range(relays)]:
            pids += [fork(ue, endpoint, rbs, rounds, tell, wait) for _ in range(ues)]
        hear_from_every_ue()
        print("ready", flush=True)
        started_s = time.perf_counter()
        os.write(go, bytes(relays * ues))
        hear_from_every_ue()
        print(2 * relays * ues * rounds / (time.perf_counter() - started_s))
    finally:
        for pid in pids:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:5]), is_unix=sys.argv[5] == "unix")
