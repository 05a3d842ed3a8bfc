"""The alerts of `baleen scan`, against those that Suricata raises.

Each case.json below the folder names its `rules`, its `capture` and the keys to `set`, and lists `must` (alerts to
raise), `may` (alerts that count neither way) and `ignore` (sids that are not compared).
"""

import argparse
import json
import subprocess
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from . import eve, pcap
from .areas import NO_CASES

# Points off both floors. On the public captures, Suricata's own two modes differ by this much.
SLACK = {"public": 4}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="passed on to baleen")
    parser.add_argument("--recall", type=float, default=99, help="the floor for each suite, in percent")
    parser.add_argument("--precision", type=float, default=99, help="likewise")
    parser.add_argument("--show", type=int, default=0, metavar="N", help="differences to print for each case")


def compare(baleen: Path, spec: Path, settings: list[str]) -> dict[str, set[str]]:
    """The alerts of one case that were found, missed and extra."""
    case = json.loads(spec.read_text())
    # A rule set that many cases use lies in a folder above them.
    places = [folder / case["rules"] for folder in spec.parents]
    rules = next(filter(Path.exists, places), places[0])
    options = [f"--set={name}={value}" for name, value in case["set"].items()] + [f"--set={one}" for one in settings]
    with tempfile.TemporaryDirectory() as scratch:
        capture, log = Path(scratch, case["capture"].removesuffix(".xz")), Path(scratch, "eve.json")
        capture.write_bytes(pcap.load(spec.parent / case["capture"]))
        command: list[str | Path] = [baleen, "scan", "--rules", rules, "--eve", log, *options, capture]
        done = subprocess.run(command, capture_output=True, timeout=600, check=False)
        if done.returncode:
            print(f"{spec.parent.name}: exit {done.returncode}: {done.stderr.decode(errors='replace').strip()[-200:]}")
        raised = set() if done.returncode else eve.alerts(log)
    must = set(case["must"])
    extra = {alert for alert in raised - must - set(case["may"]) if eve.sid_of(alert) not in case["ignore"]}
    return {"found": raised & must, "missed": must - raised, "extra": extra}


def score(args: argparse.Namespace) -> bool:
    suites: dict[str, Counter[str]] = defaultdict(Counter)
    for spec in sorted(args.folder.rglob("case.json")):
        alerts = compare(args.baleen, spec, args.set)
        suite = "cases" if spec.parents[1].name == "cases" else spec.parent.name
        suites[suite].update({label: len(group) for label, group in alerts.items()})
        for label in ("missed", "extra"):
            for alert in sorted(alerts[label])[: args.show]:
                print(f"{spec.parent.name}: {label} {alert}")

    summary, passed = [], bool(suites)
    for suite, n in suites.items():
        recall, precision = (100 * n["found"] / max(n["found"] + n[wrong], 1) for wrong in ("missed", "extra"))
        slack = SLACK.get(suite, 0)
        passed &= recall >= args.recall - slack and precision >= args.precision - slack
        print(f"{suite:18} found {n['found']:6}  missed {n['missed']:5}  extra {n['extra']:5}")
        summary.append(f"{suite} {recall:.1f}/{precision:.1f}")
    print("recall/precision:", ", ".join(summary) or NO_CASES)
    return passed
