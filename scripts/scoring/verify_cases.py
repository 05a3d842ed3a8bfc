"""Cases of OISF's suricata-verify, from a checkout or from a selection that was converted to JSON."""

import json
import shlex
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# The version of Suricata whose behaviour `baleen suricata` follows.
VERSION = (8, 0, 6)
# Fields of Suricata's own bookkeeping, which say when it came to a result and not what the result was.
BOOKKEEPING = {"pcap_cnt", "pkt_src", "flow_id", "timestamp", "flow.reason", "flow.tx_cnt", "tcp.state"}

Check = dict[str, Any]  # `match`, and either `count` or `least`


@dataclass(frozen=True)
class Case:
    area: str
    folder: Path
    capture: Path
    rules: str | None
    args: list[str]
    checks: list[Check]


def find(folder: Path) -> Iterator[Case]:
    return from_checkout(folder / "tests") if (folder / "tests").is_dir() else from_selection(folder)


def from_selection(folder: Path) -> Iterator[Case]:
    """AREA/NAME/case.json, whose captures lie in captures/."""
    for spec in sorted(folder.glob("*/*/case.json")):
        case = json.loads(spec.read_text())
        capture = folder / "captures" / case["capture"]
        yield Case(spec.parents[1].name, spec.parent, capture, case["rules"], case["args"], case["checks"])


def from_checkout(tests: Path) -> Iterator[Case]:
    """The tests that run the usual command on a capture, with their filters on eve.json."""
    try:
        import yaml
    except ImportError:
        sys.exit("error: a checkout needs PyYAML, which is python3-yaml on Debian")

    for spec in sorted(tests.rglob("test.yaml")):
        test, folder = yaml.safe_load(spec.read_text()) or {}, spec.parent
        captures = [folder / test["pcap"]] if isinstance(test.get("pcap"), str) else sorted(folder.glob("*.pcap*"))
        filters = [check["filter"] for check in test.get("checks") or [] if "filter" in check]
        checks = [as_check(one) for one in filters if is_comparable(one)]
        is_plain = not test.keys() & {"command", "skip", "setup", "exit-code"} and is_met(test.get("requires"))
        if is_plain and checks and captures and captures[0].exists():
            rules = next((path.name for path in sorted(folder.glob("*.rules"))), None)
            args = shlex.split(" ".join(test.get("args") or []).replace("${TEST_DIR}", str(folder)))
            yield Case("tests", folder, captures[0].resolve(), rules, args, checks)


def is_met(requires: dict[str, Any] | None) -> bool:
    def version(key: str, default: str) -> tuple[int, ...]:
        return tuple(int(part) for part in str((requires or {}).get(key, default)).split("."))

    exact = version("version", "8")
    return version("min-version", "0") <= VERSION < version("lt-version", "99") and VERSION[: len(exact)] == exact


def is_comparable(check: Check) -> bool:
    is_on_eve = check.get("filename", "eve.json") == "eve.json" and check["match"].get("event_type") != "stats"
    is_for_us = is_met(check) and is_met(check.get("requires"))
    # To expect nothing at one packet is not to expect nothing at all.
    return is_on_eve and is_for_us and (check["count"] > 0 or not check["match"].keys() & BOOKKEEPING)


def as_check(check: Check) -> Check:
    match = {key: value for key, value in check["match"].items() if key not in BOOKKEEPING}
    # How often an alert repeats depends on how a stream is cut into chunks.
    is_alert = match.get("event_type") == "alert" or "alert.signature_id" in match
    is_loose = check["count"] > 0 and (is_alert or len(match) < len(check["match"]))
    return {"match": match, "least": 1} if is_loose else {"match": match, "count": check["count"]}
