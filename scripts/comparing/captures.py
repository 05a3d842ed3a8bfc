"""The user's captures, in a form that both engines read."""

import bz2
import gzip
import lzma
import os
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

OPENERS: dict[bytes, Callable[[Path], Any]] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open, b"BZh": bz2.open}
# pcap in microseconds, in nanoseconds and in Kuznetzov's form; and pcapng.
MAGIC = {0xA1B2C3D4, 0xA1B23C4D, 0xA1B2CD34, 0x0A0D0D0A}


def start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8)


def prepare(path: Path, scratch: Path) -> Path:
    """The capture itself, or a copy that is not compressed."""
    plain = path
    if opener := next((opener for magic, opener in OPENERS.items() if start_of(path).startswith(magic)), None):
        plain = Path(tempfile.mkdtemp(dir=scratch), path.stem)
        try:
            with opener(path) as packed, plain.open("wb") as copy:
                shutil.copyfileobj(packed, copy)
        except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
            sys.exit(f"error: cannot unpack {path}: {error}")
    magic = start_of(plain)[:4]
    if not MAGIC & {int.from_bytes(magic, "big"), int.from_bytes(magic, "little")}:
        sys.exit(f"error: {path} is not a pcap or pcapng file, plain or packed with gzip, xz or bzip2")
    return plain


def names(paths: list[Path]) -> list[str]:
    """What the report calls each: its file's name, or its path where two have one name."""
    files = [path.name for path in paths]
    chosen = (path.name if files.count(path.name) == 1 else str(path) for path in paths)
    return [os.fsencode(name).decode(errors="replace") for name in chosen]
