"""Where the benchmarks find their rules and recordings. Run as a program, it prints the folder of inputs."""

import functools
import os
import sys
from pathlib import Path

import generated
import traffic
from scoring import pcap

ROOT = Path(__file__).resolve().parents[2]
TARGET = ROOT / os.environ.get("CARGO_TARGET_DIR", "target")
GENERATED = TARGET / "generated"


@functools.cache
def folder() -> Path:
    named = Path(os.environ.get("BALEEN_SHARED", ROOT.parent / "shared")).resolve()
    if (named / "traffic").is_dir():
        return named
    if "BALEEN_SHARED" in os.environ:
        sys.exit(f"BALEEN_SHARED names {named}, which has no recordings in traffic/")
    print("No inputs are named, so these figures are for generated ones. See docs/testing.md.", file=sys.stderr)
    if not (GENERATED / "rules/generated/all.rules").exists():  # the last to be written
        generated.write(GENERATED)
    return GENERATED


def rules() -> Path:
    """A folder of rule files."""
    if "BALEEN_RULES" in os.environ:
        return Path(os.environ["BALEEN_RULES"]).resolve()
    return folder() / ("rules/generated" if folder() == GENERATED else "rules/et-open")


def rule_text() -> bytes:
    paths = sorted(rules().glob("*.rules")) if rules().is_dir() else [rules()]
    return b"\n".join(path.read_bytes() for path in paths)


def has_capture(name: str) -> bool:
    return name not in traffic.RECORDINGS or traffic.recording(folder(), name) is not None


def capture(name: str) -> Path:
    """A capture, which is written when it is first asked for."""
    default = GENERATED / "captures" if folder() == GENERATED else TARGET / "traffic"
    path = Path(os.environ.get("BALEEN_TRAFFIC", default), f"{name}.pcap").resolve()
    if not path.exists():
        packets = traffic.make(folder(), name) or sys.exit(f"{folder()} has no recording for the capture `{name}`")
        print(f"Writing {path}", file=sys.stderr)
        path.parent.mkdir(parents=True, exist_ok=True)
        pcap.write(draft := path.with_suffix(".part"), packets)
        draft.rename(path)
    return path


if __name__ == "__main__":
    print(folder())
