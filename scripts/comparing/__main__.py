"""Runs baleen and the installed Suricata on the same rules, configuration and captures, each on one core.

Prints the speed of each, the alerts that both raise, those that only one does, and the rules that either skips.
An alert is a rule on a flow, however often it is raised there. The time is that of inspection, without loading the rules.
Exits 0 when it ran. BALEEN names the binary, which is otherwise built, and SURICATA names the other.
"""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

import rig

from . import captures, fields, page, report
from .engines import Bench
from .rules import Rules


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/compare", description=__doc__)
    parser.add_argument("rules", type=Path, metavar="RULES", help="a rule file, a folder of *.rules, or a .tar.gz")
    parser.add_argument("captures", type=Path, metavar="CAPTURE", nargs="+", help="pcap or pcapng files, plain or as .gz, .xz or .bz2")
    parser.add_argument("-c", "--config", type=Path, help="your suricata.yaml, for its variables and limits")
    parser.add_argument("--html", type=Path, metavar="FILE", help="also write one page, with charts")
    parser.add_argument("--runs", type=int, default=1, metavar="N", help="take the best time of N")
    parser.add_argument("--show", type=int, default=20, metavar="N", help="rows to print of each list (the page has all)")
    parser.add_argument("--fields", action="store_true", help=fields.__doc__)
    args = parser.parse_args()
    if args.runs < 1 or args.show < 0:
        parser.error("--runs must be at least 1, and --show at least 0")
    if args.fields and (args.config or args.html):
        parser.error("--fields has a configuration of its own, and writes no page")
    if args.html and not args.html.parent.is_dir():
        parser.error(f"{args.html.parent} is not a folder")
    if args.html and args.html.is_dir():
        parser.error(f"{args.html} is a folder, and --html needs a file")

    suricata = shutil.which(os.environ.get("SURICATA", "suricata"))
    if not suricata:
        sys.exit("error: Suricata is not installed; `scripts/install-deps suricata` installs it, or set SURICATA")
    for path in (args.rules, *args.captures, *filter(None, [args.config])):
        if not path.exists():
            sys.exit(f"error: {path} does not exist")
        if not path.is_file() and not (path.is_dir() and path == args.rules):
            sys.exit(f"error: {path} is not a plain file, which both engines can read in turn")
        if args.html and args.html.exists() and any(map(args.html.samefile, [path, *path.glob("*.rules*")])):
            sys.exit(f"error: {args.html} is one of the inputs, and the page would overwrite it")
    on_path = shutil.which(os.environ.get("BALEEN", ""))
    baleen = Path(on_path).resolve() if on_path else rig.binary()
    if not shutil.which(baleen):
        sys.exit(f"error: BALEEN names {baleen}, which cannot be run")

    with tempfile.TemporaryDirectory() as scratch:
        rules = Rules.gather(args.rules, Path(scratch, "rules"))
        plain = [captures.prepare(path, Path(scratch)) for path in args.captures]
        if args.fields:
            return max(fields.run(baleen, suricata, rules.path, capture) for capture in plain)
        bench = Bench(baleen, suricata, rules, args.config, Path(scratch))
        pairs = [bench.compare(name, capture, args.runs) for name, capture in zip(captures.names(args.captures), plain, strict=True)]
        result = report.Result(rules, pairs, bench.skipped(), bench.versions())
    print(report.text(result, args.show))
    if args.html:
        args.html.write_text(page.render(result), encoding="utf-8")
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except OSError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
