"""The command line of a check that reads the folder of inputs."""

import argparse
import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("BALEEN_SHARED", ROOT.parent / "shared"))
BINARY = Path(os.environ.get("BALEEN", ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release/baleen"))


def require_binary(parser: argparse.ArgumentParser, path: Path) -> Path:
    if not path.is_file():
        parser.error(f"{path} is missing: run `cargo build --release`, or name another binary in BALEEN")
    return path.resolve()


def parse_arguments(description: str | None, needed: list[Path]) -> Path:
    """The binary to check. Exits if it, or one of the inputs that are needed, is missing."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("baleen", nargs="?", type=Path, default=BINARY, help="the binary; by default BALEEN, or the release build")
    args = parser.parse_args()
    for path in needed:
        if not path.exists():
            parser.error(f"{path} is missing. BALEEN_SHARED names the folder of inputs: see docs/testing.md")
    return require_binary(parser, args.baleen)
