"""Little-endian pcap files of Ethernet, with times in microseconds."""

import lzma
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path

Packet = tuple[int, bytes]  # microseconds since the epoch, and the frame
HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 262144, 1)


def load(path: Path) -> bytes:
    """A file's bytes, unpacked if it is xz."""
    data = path.read_bytes()
    return lzma.decompress(data) if path.suffix == ".xz" else data


def read(path: Path) -> Iterator[Packet]:
    data = load(path)
    if data[:4] != HEADER[:4] or data[20:24] != HEADER[20:]:
        raise ValueError(f"{path}: not a little-endian pcap of Ethernet")
    at = len(HEADER)
    while at + 16 <= len(data):
        seconds, micros, size, _ = struct.unpack_from("<IIII", data, at)
        yield seconds * 1_000_000 + micros, data[at + 16 : at + 16 + size]
        at += 16 + size


def write(path: Path, packets: Iterable[Packet]) -> None:
    with path.open("wb", buffering=1 << 20) as file:
        file.write(HEADER)
        for time, frame in packets:
            file.write(struct.pack("<IIII", *divmod(time, 1_000_000), len(frame), len(frame)) + frame)
