"""Captures that the benchmarks make for themselves: little-endian pcap of Ethernet."""

import random
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path

HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 262144, 1)
RECORD_HEADER = 16


def read(path: Path) -> Iterator[bytes]:
    """Each record, with its header."""
    with path.open("rb") as file:
        file.seek(len(HEADER))
        while header := file.read(RECORD_HEADER):
            yield header + file.read(int.from_bytes(header[8:12], "little"))


def write(path: Path, records: Iterable[bytes]) -> Path:
    with path.open("wb", buffering=1 << 20) as file:
        file.write(HEADER)
        file.writelines(records)
    return path


def _checksum(data: bytes) -> bytes:
    return (0xFFFF - int.from_bytes(data, "big") % 0xFFFF).to_bytes(2, "big")


def small_flows(count: int) -> list[bytes]:
    """A record for each of `count` UDP flows, of a frame that is 64 bytes on the wire."""
    rng = random.Random(count)
    link = struct.pack("<IIII", 1_780_000_000, 0, 60, 60) + b"\2\0\0\0\0\2\2\0\0\0\0\1\x08\0"
    ip = struct.pack(">BBHIBB", 0x45, 0, 46, 0, 64, 17)
    records = []
    for flow in range(count):
        addresses = struct.pack(">II", 0x0A000001 + flow, 0xC6120001 + flow % 999)
        udp = struct.pack(">HHH", 32768 + rng.getrandbits(14), (443, 4500, 5004, 9000)[flow % 4], 26)
        payload = rng.randbytes(18)
        udp += _checksum(addresses + b"\0\x11\0\x1a" + udp + payload)
        records.append(link + ip + _checksum(ip + addresses) + addresses + udp + payload)
    return records


def shuffled(records: list[bytes], passes: int) -> Iterator[bytes]:
    """Every record once in each pass, never twice in the same order: that would flatter the caches."""
    rng = random.Random(1)
    for _ in range(passes):
        yield from rng.sample(records, len(records))


def _mix(word: int) -> int:
    product = word * 0x9E3779B97F4A7C15
    return (product >> 64) ^ (product & 0xFFFFFFFFFFFFFFFF)


def split(path: Path, folder: Path, workers: int) -> list[Path]:
    """Deals a capture out by flow, as a NIC's RSS would, using the hash of `steer::worker_for`.

    Were the two to differ, baleen would hand frames from worker to worker, and count them.
    """
    parts: list[list[bytes]] = [[] for _ in range(workers)]
    owners: dict[bytes, int] = {}
    for record in read(path):
        pair = record[RECORD_HEADER + 26 : RECORD_HEADER + 34]
        if pair not in owners:
            ends = (_mix(0xFFFF00000000 | address) for address in struct.unpack(">II", pair))
            owners[pair] = _mix(sum(ends) & 0xFFFFFFFFFFFFFFFF) * workers >> 64
        parts[owners[pair]].append(record)
    return [write(folder / f"{path.stem}-{worker}.pcap", part) for worker, part in enumerate(parts)]
