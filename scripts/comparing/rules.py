"""The user's rules as one file, which is all that Suricata's -S takes."""

import gzip
import re
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path

SID = re.compile(r"[;(]\s*sid\s*:\s*(\d+)")


def read(source: Path) -> list[bytes]:
    if source.is_dir():
        return [path.read_bytes() for path in sorted(source.glob("*.rules"))]
    if tarfile.is_tarfile(source):
        with tarfile.open(source) as archive:
            files = [archive.extractfile(member) for member in archive if member.isfile() and member.name.endswith(".rules")]
            return [file.read() for file in files if file]
    return [gzip.decompress(source.read_bytes()) if source.suffix == ".gz" else source.read_bytes()]


@dataclass
class Rules:
    path: Path
    folder: Path
    """Where the lists that rules name lie."""
    by_sid: dict[int, str]

    @staticmethod
    def gather(source: Path, path: Path) -> "Rules":
        joined = b"\n".join(read(source)) + b"\n"
        path.write_bytes(joined)
        lines = re.sub(r"\\\r?\n", "", joined.decode(errors="replace")).split("\n")
        by_sid = {int(sid[1]): line.strip() for line in lines if not line.lstrip().startswith("#") and (sid := SID.search(line))}
        if not by_sid:
            sys.exit(f"error: {source} holds no rule")
        return Rules(path, (source if source.is_dir() else source.parent).resolve(), by_sid)
