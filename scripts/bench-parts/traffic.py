"""The benchmarks' captures: many copies of a recording, each on addresses of its own, with all in flight at once."""

import heapq
import random
import struct
from collections.abc import Callable, Iterator
from pathlib import Path

from scoring import pcap

START = 1_780_000_000_000_000
# Each capture's recording in the folder of inputs, and how many copies it has.
RECORDINGS = {
    "http": ("traffic/http.pcap", 20),
    "tls": ("traffic/tls.pcap", 50),
    "public": ("corpus/public/capture.pcap", 15),
    "hostile": ("corpus/derived-et-open/capture.pcap", 2),
}
VLAN_TYPES = (b"\x81\x00", b"\x88\xa8")
# For TCP, UDP and ICMPv6, where the checksum lies that covers the addresses.
CHECKSUM_AT = {6: 16, 17: 6, 58: 2}


def recording(inputs: Path, name: str) -> Path | None:
    plain = inputs / RECORDINGS[name][0]
    return next((path for path in (plain, plain.with_suffix(".pcap.xz")) if path.exists()), None)


def make(inputs: Path, name: str) -> Iterator[pcap.Packet] | None:
    """The packets of a capture, which are the same every time; or None if its recording is missing."""
    if name in ("small", "idle"):
        return small(2_000_000, 100_000) if name == "small" else small(1, 1)
    if name not in RECORDINGS or not (path := recording(inputs, name)):
        return None
    frames, copies = [frame for _, frame in pcap.read(path)], RECORDINGS[name][1]
    return iter(heapq.merge(*(copy(frames, number, copies) for number in range(copies))))


def copy(frames: list[bytes], number: int, copies: int) -> Iterator[pcap.Packet]:
    def rename(ip: bytes) -> bytes:
        if len(ip) == 16:
            return ip[:8] + bytes([number]) + ip[9:] if ip[0] == 0x20 else ip
        first = {10: 10, 198: 100}.get(ip[0])
        return bytes([first, (ip[1] + 4 * number) % 256]) + ip[2:] if first else ip

    for index, frame in enumerate(frames):
        yield START + index * copies + number, readdress(frame, rename)


def small(count: int, flows: int) -> Iterator[pcap.Packet]:
    """UDP frames of the least size, spread at random over many flows."""
    rng = random.Random(1)
    heads = []
    for flow in range(flows):
        ip = struct.pack(">BBHIBBHII", 0x45, 0, 46, 0, 64, 17, 0, 0x0A000001 + flow, 0xC6120001 + flow % 999)
        checksum = (0xFFFF - int.from_bytes(ip, "big") % 0xFFFF).to_bytes(2, "big")
        udp = struct.pack(">HHHH", rng.randrange(32768, 60999), rng.choice((443, 4500, 5004, 9000)), 26, 0)
        heads.append(b"\2\0\0\0\0\2\2\0\0\0\0\1\x08\0" + ip[:10] + checksum + ip[12:] + udp)
    for index in range(count):
        yield START + index, rng.choice(heads) + rng.randbytes(18)


def readdress(frame: bytes, rename: Callable[[bytes], bytes]) -> bytes:
    """Maps both IP addresses through `rename`, and adjusts the checksums."""
    ip = 14
    while frame[ip - 2 : ip] in VLAN_TYPES:
        ip += 4
    if frame[ip - 2 : ip] == b"\x08\x00" and len(frame) >= ip + 20:
        start, size, protocol, transport, sums = ip + 12, 4, frame[ip + 9], ip + (frame[ip] & 15) * 4, [ip + 10]
        has_transport = int.from_bytes(frame[ip + 6 : ip + 8], "big") & 0x1FFF == 0
    elif frame[ip - 2 : ip] == b"\x86\xdd" and len(frame) >= ip + 40:
        start, size, protocol, transport, sums, has_transport = ip + 8, 16, frame[ip + 6], ip + 40, [], True
    else:
        return frame
    if has_transport and protocol in CHECKSUM_AT:
        at = transport + CHECKSUM_AT[protocol]
        if at + 2 <= len(frame) and (protocol != 17 or frame[at : at + 2] != b"\0\0"):
            sums.append(at)
    old = frame[start : start + 2 * size]
    new = rename(old[:size]) + rename(old[size:])
    delta = int.from_bytes(old, "big") - int.from_bytes(new, "big")
    out = bytearray(frame)
    out[start : start + 2 * size] = new
    for at in sums:
        value = (int.from_bytes(out[at : at + 2], "big") + delta) % 0xFFFF
        zero = 0xFFFF if protocol == 17 and at >= transport else 0  # To UDP, 0 means that there is no checksum.
        out[at : at + 2] = (value or zero).to_bytes(2, "big")
    return bytes(out)
