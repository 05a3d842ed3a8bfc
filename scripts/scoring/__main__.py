"""Scores baleen on cases with known answers, and exits 1 if a score is under its floor."""

import argparse
import os
import sys
from pathlib import Path

from . import conformance, verdicts, verify

ROOT = Path(__file__).resolve().parents[2]


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/score", description=__doc__)
    kinds = parser.add_subparsers(required=True, metavar="KIND")
    built = ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release/baleen"
    for name, module in {"conformance": conformance, "verdicts": verdicts, "verify": verify}.items():
        text = module.__doc__ or ""
        kind = kinds.add_parser(name, help=text.splitlines()[0], description=text)
        kind.add_argument("folder", type=Path, help="the folder of the cases")
        kind.add_argument("--baleen", type=Path, default=os.environ.get("BALEEN", built), help="the binary")
        module.add_arguments(kind)
        kind.set_defaults(score=module.score)
    args = parser.parse_args()
    if not args.folder.is_dir():
        parser.error(f"{args.folder} is not a folder")
    if not args.baleen.is_file():
        parser.error(f"{args.baleen} is missing: run `cargo build --release`, or give --baleen")
    args.folder, args.baleen = args.folder.resolve(), args.baleen.resolve()
    return 0 if args.score(args) else 1


sys.exit(main())
