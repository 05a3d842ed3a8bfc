"""Scores baleen on cases with known answers, and exits 1 if a score is under its floor."""

import argparse
import sys
from pathlib import Path

from . import conformance, inputs, verdicts, verify


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/score", description=__doc__)
    kinds = parser.add_subparsers(required=True, metavar="KIND")
    for name, module in {"conformance": conformance, "verdicts": verdicts, "verify": verify}.items():
        text = module.__doc__ or ""
        kind = kinds.add_parser(name, help=text.splitlines()[0], description=text)
        kind.add_argument("folder", type=Path, help="the folder of the cases")
        kind.add_argument("--baleen", type=Path, default=inputs.BINARY, help="the binary")
        module.add_arguments(kind)
        kind.set_defaults(score=module.score)
    # argparse leaves over the names that follow an option.
    args, rest = parser.parse_known_args()
    if rest:
        if "names" not in args or any(word.startswith("-") for word in rest):
            parser.error(f"unrecognized arguments: {' '.join(rest)}")
        args.names += rest
    if not args.folder.is_dir():
        parser.error(f"{args.folder} is not a folder")
    args.folder = args.folder.resolve()
    if not getattr(args, "suricata", False):
        args.baleen = inputs.require_binary(parser, args.baleen)
    return 0 if args.score(args) else 1


try:
    sys.exit(main())
except OSError as error:
    sys.exit(f"error: {error}")
