"""Messages between a worker and one solver process, over mutual TLS."""

import pickle
import select
import socket
import ssl
import struct
from collections.abc import Collection
from typing import Any

_LENGTH = struct.Struct("!Q")


class Channel:
    """One thread at a time may use it. When the other end is gone, its methods raise `OSError`."""

    def __init__(self, connection: ssl.SSLSocket) -> None:
        connection.settimeout(None)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        self.connection = connection

    def send(self, *message: Any) -> None:
        data = pickle.dumps(message)
        self.connection.sendall(_LENGTH.pack(len(data)) + data)

    def receive(self) -> tuple[Any, ...]:
        return pickle.loads(self._read(*_LENGTH.unpack(self._read(_LENGTH.size))))

    def _read(self, size: int) -> bytearray:
        data = bytearray(size)
        rest = memoryview(data)
        while rest:
            if not (count := self.connection.recv_into(rest)):
                raise ConnectionResetError("the other end has closed the connection")
            rest = rest[count:]
        return data


def readable(channels: Collection[Channel], seconds: float) -> list[Channel]:
    """Wait for the channels that have a message, or have been closed."""
    by_number = {channel.connection.fileno(): channel for channel in channels}
    poll = select.poll()
    for number in by_number:
        poll.register(number, select.POLLIN)
    return [by_number[number] for number, _ in poll.poll(1000 * seconds)]
