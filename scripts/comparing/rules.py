"""The user's rules as one file, which is all that Suricata's -S takes, with the lists that they name beside it."""

import codecs
import gzip
import re
import sys
import tarfile
import zlib
from dataclasses import dataclass
from pathlib import Path

STRING = re.compile(r'"(?:\\.|[^"\\])*"')
JOINED = "joined.rules"
# Only baleen would read these of its own accord. A suricata.yaml can name them for both.
NOT_COMPANIONS = {JOINED, "classification.config", "threshold.config"}


def number_after(keyword: str, rule: str) -> str | None:
    """The digits of a rule's option. Its strings are passed over, unless one is left open."""
    pattern = rf"[;(]\s*{keyword}\s*:\s*(\d+)"
    found = re.search(pattern, STRING.sub("", rule)) or re.search(pattern, rule)
    return found[1] if found else None


def read(path: Path) -> bytes:
    """A rule file as Suricata needs it: not compressed, not UTF-16, and with no byte-order mark."""
    data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16", errors="replace").encode() if is_wide else data.removeprefix(codecs.BOM_UTF8)


def lay_out(source: Path, folder: Path) -> list[Path]:
    """Fills `folder` with the files in or beside `source`, and returns those that hold its rules."""
    if source.is_file() and tarfile.is_tarfile(source):
        with tarfile.open(source) as archive:
            for member in archive:
                name = Path(member.name).name
                if member.isfile() and name not in NOT_COMPANIONS and (file := archive.extractfile(member)):
                    # Rule files in two folders may share a name.
                    with (folder / name).open("ab") as copy:
                        copy.write(file.read() + b"\n" * name.endswith(".rules"))
        return sorted(folder.glob("*.rules"))
    home = (source if source.is_dir() else source.parent).resolve()
    for path in home.iterdir():
        if path.name not in NOT_COMPANIONS:
            (folder / path.name).symlink_to(path)
    return sorted([*home.glob("*.rules"), *home.glob("*.rules.gz")]) if source.is_dir() else [source]


@dataclass
class Rules:
    path: Path
    count: int
    by_sid: dict[int, str]

    @staticmethod
    def gather(source: Path, folder: Path) -> "Rules":
        folder.mkdir()
        try:
            joined = b"".join(read(path) + b"\n" for path in lay_out(source, folder))
        except (OSError, EOFError, tarfile.TarError, zlib.error) as error:
            sys.exit(f"error: cannot read {source}: {error}")
        (folder / JOINED).write_bytes(joined)
        lines = re.sub(r"\\\r?\n", "", joined.decode(errors="replace")).split("\n")
        rules = [line for line in map(str.strip, lines) if line and not line.startswith("#")]
        # Of rules with one sid, both engines keep the first of the highest revision.
        ranked = sorted(rules, key=lambda rule: -int(number_after("rev", rule) or 0))
        by_sid = {int(sid): rule for rule in reversed(ranked) if (sid := number_after("sid", rule))}
        if not by_sid:
            sys.exit(f"error: {source} holds no rule")
        return Rules(folder / JOINED, len(rules), by_sid)
