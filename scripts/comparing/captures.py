"""The user's captures, in a form that both engines read."""

import bz2
import gzip
import lzma
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from scoring import pcap

OPENERS: dict[str, Callable[[Path], Any]] = {".gz": gzip.open, ".xz": lzma.open, ".bz2": bz2.open}
# pcap in microseconds, in nanoseconds and in Kuznetzov's form; and pcapng.
MAGIC = {0xA1B2C3D4, 0xA1B23C4D, 0xA1B2CD34, 0x0A0D0D0A}


def prepare(path: Path, scratch: Path) -> Path:
    """The capture itself, or a copy that is not compressed. Suricata waits a minute before it refuses an empty one."""
    plain = path
    if opener := OPENERS.get(path.suffix):
        plain = Path(tempfile.mkdtemp(dir=scratch), path.stem)
        try:
            with opener(path) as packed, plain.open("wb") as copy:
                shutil.copyfileobj(packed, copy)
        except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
            sys.exit(f"error: cannot unpack {path}: {error}")
    with plain.open("rb") as file:
        magic = file.read(4)
    if not MAGIC & {int.from_bytes(magic, "big"), int.from_bytes(magic, "little")}:
        sys.exit(f"error: {path} is not a pcap or pcapng file, plain or as {', '.join(OPENERS)}")
    if plain.stat().st_size <= len(pcap.HEADER):
        sys.exit(f"error: {path} holds no packet")
    return plain
