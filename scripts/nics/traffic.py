"""What must and must not cross a running baleen, from one wire to the other."""

import hashlib
import itertools
import socket
import struct
import threading
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

from .common import PATIENCE, Failure, require
from .frames import DOT1AD, arp, fragments, tagged, udp
from .service import MARK
from .wire import Wire

# Frames in flight at once. The shortest queue on the way holds them all, so none may be lost.
_WINDOW = 16
_HEADERS = 28
_numbers = itertools.count(1)


def datagram(words: bytes = b"", size: int = 100, ipv6: bool = False) -> bytes:
    """A frame like no other, between a pair of addresses of its own. Its IPv4 packet has `size` bytes."""
    number = next(_numbers)
    high, low = divmod(number, 256)
    ends = (f"2001:db8::{number:x}", "2001:db8:1::1") if ipv6 else (f"198.18.{high}.{low}", "198.19.0.1")
    return udp(*ends, words.rjust(size - _HEADERS, b"."))


def carry(near: Wire, far: Wire, frames: Sequence[bytes], blocked: Collection[bytes] = ()) -> None:
    """Sends `frames`. All but the `blocked` must arrive, once and unchanged, and nothing else may.

    A blocked frame that arrives late fails the next check on that wire, or `require_silence`.
    """
    for start in range(0, len(frames), _WINDOW):
        window = frames[start : start + _WINDOW]
        for frame in window:
            near.send(frame)
        expect(far, [frame for frame in window if frame not in blocked])


def expect(wire: Wire, frames: Sequence[bytes]) -> None:
    awaited = list(frames)
    while awaited:
        frame = wire.receive()
        if frame is None:
            raise Failure(f"{len(awaited)} of {len(frames)} frames never came, such as {_describe(awaited[0])}")
        require(frame in awaited, f"this should not have come: {_describe(frame)}")
        awaited.remove(frame)


def require_silence(wire: Wire) -> None:
    if frame := wire.receive(timeout=0):
        raise Failure(f"this should not have come: {_describe(frame)}")


def clean_and_marked(near: Wire, far: Wire, mtu: int) -> None:
    sizes = [46, 47, 100, 577, 1499, 1500, mtu - 1, mtu]
    clean = [datagram(size=size) for size in sizes * 8] + [datagram(ipv6=True) for _ in range(16)] + [arp()]
    marked = [datagram(MARK, size) for size in sizes] + [datagram(MARK, ipv6=True)]
    carry(near, far, marked + clean, blocked=marked)


def vlans(near: Wire, far: Wire, mtu: int) -> None:
    def variants(words: bytes) -> list[bytes]:
        return [
            tagged(datagram(words), 7),
            tagged(datagram(words, mtu), 0xA000 | 4094),
            tagged(tagged(datagram(words), 7), 8),
            tagged(tagged(datagram(words), 7), 9, DOT1AD),
        ]

    marked = variants(MARK)
    carry(near, far, marked + variants(b""), blocked=marked)


def fragmented(near: Wire, far: Wire) -> None:
    # The mark lies across the last two fragments. Each is awaited, so that they keep their order.
    *harmless, completing = fragments(datagram(MARK, 20 + 2 * 1480 + 8), 1, 1480)
    for fragment in harmless:
        carry(near, far, [fragment])
    carry(near, far, [completing, *fragments(datagram(size=6000), 2, 1480)], blocked=[completing])


def download(client: Wire, server: Wire) -> None:
    """The kernels' own TCP, which checks every checksum."""
    data = hashlib.shake_128(b"download").digest(200_000)
    with connection(client, server) as (receiver, sender):
        thread = threading.Thread(target=sender.sendall, args=[data], daemon=True)
        thread.start()
        with receiver.makefile("rb") as stream:
            require(stream.read(len(data)) == data, "a download was damaged")
        thread.join()


@contextmanager
def connection(client: Wire, server: Wire) -> Iterator[tuple[socket.socket, socket.socket]]:
    """Both ends of a TCP connection. It ends in a reset, so that neither goes on sending."""
    with server.entered():
        listener = socket.create_server((server.address, 0))
    try:
        with client.entered():
            near = socket.create_connection(listener.getsockname(), PATIENCE)
        listener.settimeout(PATIENCE)
        with near, listener.accept()[0] as far:
            for end in near, far:
                end.settimeout(PATIENCE)
                end.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            yield near, far
    except OSError as error:
        raise Failure(f"a TCP connection failed: {error}") from error
    finally:
        listener.close()


def _describe(frame: bytes) -> str:
    return f"{len(frame)} bytes, {frame[12:46].hex()} ... {frame[-20:]!r}"
