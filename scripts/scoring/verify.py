"""The EVE log of `baleen suricata`, on cases from OISF's suricata-verify.

The folder is a checkout of that project, or a selection in JSON. A case passes if the program exits 0 and each check
holds. A check counts the events that have the given fields. Alerts are checked for presence, and Suricata's own
bookkeeping is left out.
"""

import argparse
import json
import operator
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from . import eve, verify_cases
from .areas import Areas
from .verify_cases import Case

# For a case that brings no configuration.
CONFIG = Path(__file__).resolve().with_name("suricata.yaml")
TESTS: dict[str, Callable[[Any, Any], bool]] = {
    "__len": lambda have, want: len(have) == want,
    "__contains": operator.contains,
    "__find": operator.contains,
    "__startswith": str.startswith,
    "__endswith": str.endswith,
    "__gt": operator.gt,
    "__gte": operator.ge,
    "__lt": operator.lt,
    "__lte": operator.le,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", help="areas or cases; all by default")
    parser.add_argument("--suricata", action="store_true", help="score the installed Suricata instead")
    parser.add_argument("--classification", type=Path, help="a classification.config, for the rules' categories")
    parser.add_argument("--floor", type=float, default=0, help="percent of each area's cases")
    parser.add_argument("--show", type=int, default=0, metavar="N", help="failed checks to print for each case")


def field(event: Any, path: str) -> Any:
    """Follows a path such as `dns.queries[0].rrname`, or returns None."""
    try:
        for name, index in re.findall(r"([^.\[]+)|\[(\d+)\]", path):
            event = event[name or int(index)]
    except (KeyError, IndexError, TypeError):
        return None
    return event


def has(event: eve.Event, key: str, want: Any) -> bool:
    if key in ("has-key", "not-has-key"):
        paths = want if isinstance(want, list) else [want]
        return all((field(event, path) is None) == (key == "not-has-key") for path in paths)
    path, _, last = key.rpartition(".")
    try:
        return TESTS[last](field(event, path), want) if last in TESTS else bool(field(event, key) == want)
    except TypeError:
        return False


def faults(engine: list[str | Path], case: Case) -> list[str]:
    """Runs one case in a copy of its folder, and says what is wrong."""
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(shutil.copytree(case.folder, Path(scratch, "case"), copy_function=shutil.copyfile))
        work.chmod(0o755)
        logs, config = Path(scratch, "logs"), work / "suricata.yaml"
        logs.mkdir()
        rules = ["-S", str(work / case.rules)] if case.rules else ["--disable-detection"]
        command = [*engine, *case.args, "-c", config if config.exists() else CONFIG, "-l", logs, "-r", case.capture, *rules]
        try:
            done = subprocess.run(command, cwd=work, capture_output=True, timeout=120, check=False)
        except subprocess.TimeoutExpired:
            return ["no answer in 120 s"]
        if done.returncode:
            return [f"exit {done.returncode}: {done.stderr.decode(errors='replace').strip()[-300:]}"]
        events = eve.events(logs / "eve.json")
    wrong = []
    for check in case.checks:
        found = sum(all(has(event, *pair) for pair in check["match"].items()) for event in events)
        if found < check["least"] if "least" in check else found != check["count"]:
            wrong.append(f"found {found}: {json.dumps(check, default=str)}")
    return wrong


def score(args: argparse.Namespace) -> bool:
    engine: list[str | Path] = ["suricata"] if args.suricata else [args.baleen, "suricata"]
    if args.classification:
        engine += ["--set", f"classification-file={args.classification.resolve()}"]
    cases = [case for case in verify_cases.find(args.folder) if not args.names or {case.area, case.folder.name} & set(args.names)]
    areas = Areas()
    with ThreadPoolExecutor(2) as pool:
        for case, wrong in zip(cases, pool.map(lambda case: faults(engine, case), cases), strict=True):
            areas.add(case.area, not wrong)
            for line in wrong[: args.show]:
                print(f"{case.area}/{case.folder.name}: {line}")
    print(areas)
    return areas.reach(args.floor)
