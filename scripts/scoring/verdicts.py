"""The packets that come out of `baleen scan --inline`. Every case must pass.

A case is AREA/NAME/ with case.rules, capture.pcap.xz and case.json. That says `why`, and may give `set` (settings),
`alerts` (the sids that must alert), and `dropped` and `forwarded` (numbers of packets, from 1). A packet in neither
list may go either way. Every rule must load.
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

from . import eve, pcap
from .areas import Areas


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", help="areas or cases; all by default")


def faults(baleen: Path, spec: Path) -> list[str]:
    case = json.loads(spec.read_text())
    # Each packet gets a time of its own, by which it is known in the output.
    packets, latest = [], 0
    for time, frame in pcap.read(spec.parent / "capture.pcap.xz"):
        latest = max(time, latest + 1)
        packets.append((latest, frame))
    with tempfile.TemporaryDirectory() as scratch:
        given, out, log = (Path(scratch, name) for name in ("in.pcap", "out.pcap", "eve.json"))
        pcap.write(given, packets)
        options = ["--inline", "--strict", *(f"--set={name}={value}" for name, value in case.get("set", {}).items())]
        command: list[str | Path] = [baleen, "scan", *options, "--rules", "case.rules", "--write", out, "--eve", log, given]
        done = subprocess.run(command, cwd=spec.parent, capture_output=True, timeout=60, check=False)
        if done.returncode:
            return [f"exit {done.returncode}: {' '.join(done.stderr.decode(errors='replace').split())[:160]}"]
        times = {time for time, _ in pcap.read(out)}
        raised = {eve.sid_of(alert) for alert in eve.alerts(log)}
    through = {number for number, (time, _) in enumerate(packets, 1) if time in times}
    wrong = {
        "wrongly forwarded": through & set(case.get("dropped", [])),
        "wrongly dropped": set(case.get("forwarded", [])) - through,
        "no alert from": set(case.get("alerts", [])) - raised,
    }
    return [f"{what} {sorted(numbers)[:8]}" for what, numbers in wrong.items() if numbers]


def score(args: argparse.Namespace) -> bool:
    areas = Areas()
    for spec in sorted(args.folder.glob("*/*/case.json")):
        area, name = spec.parts[-3:-1]
        if not args.names or {area, name} & set(args.names):
            wrong = faults(args.baleen, spec)
            areas.add(area, not wrong)
            if wrong:
                print(f"{area}/{name}:", "; ".join(wrong))
    print(areas)
    return areas.reach(100)
