"""Instead, pair the alerts and drops of an inline run, and count for each EVE field where the two engines agree.
Exits 1 if they differ in anything that docs/logs.md does not list.
"""

import dataclasses
import json
import tempfile
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

from scoring import eve, verify

from .engines import execute

VARIABLES = verify.CONFIG.read_text().partition("\noutputs:")[0]
SURICATA_CONFIG = VARIABLES + """
stats: {enabled: yes}
outputs:
  - eve-log: {enabled: yes, filetype: regular, filename: eve.json, types: [alert, {drop: {alerts: yes, flows: start}}, stats]}
  - fast: {enabled: yes, filename: fast.log}
app-layer:
  protocols: {http: {enabled: yes}, tls: {enabled: yes}, dns: {enabled: yes}, ssh: {enabled: yes}}
stream: {midstream: true}
exception-policy: ignore
"""

# Fields that only Suricata writes. docs/logs.md lists the same.
LEFT_OUT = (
    *("pkt_src", "tx_guessed", "tunnel", "files", "app_proto_orig", "app_proto_ts", "app_proto_tc"),
    *("tls.session_resumed", "tls.client", "dns.answer.authorities", "drop.tcpres", "drop:tx_id"),
)
# Fields that depend on the run, or on what has been freed at its end.
APART = (
    *("flow_id", "stats:timestamp", "stats.uptime", "stats.detect.engines.0.last_reload"),
    *("stats.tcp.reassembly_memuse", "stats.flow.active"),
    *("ip_v", "dns.query.0.version"),  # Suricata writes these from version 8 on.
)
# Suricata 7 writes these of ICMP over IPv4 with their two bytes swapped.
SWAPPED = ("drop.icmp_id", "drop.icmp_seq")
IDENTITY = ("event_type", "alert.signature_id", "pcap_cnt", "src_ip", "src_port", "dest_ip", "dest_port")


Events = dict[tuple[Any, ...], dict[str, Any]]


@dataclasses.dataclass
class Agreement:
    equal: int = 0
    different: list[tuple[Any, Any, Any]] = dataclasses.field(default_factory=list)
    """Suricata's value, baleen's, and the packet."""


def flatten(value: Any, path: str = "") -> dict[str, Any]:
    if not isinstance(value, (dict, list)):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {name: leaf for key, item in items for name, leaf in flatten(item, f"{path}.{key}".lstrip(".")).items()}


def read_events(folder: Path) -> Events:
    """Each event's fields by its identity, which counts those that are otherwise alike. Of stats, the last."""
    events: Events = {}
    seen: Counter[tuple[Any, ...]] = Counter()
    for event in map(flatten, eve.events(folder / "eve.json")):
        identity = tuple(event.get(key) for key in IDENTITY)
        seen[identity] += event["event_type"] != "stats"
        events[(*identity, seen[identity])] = event
    return events


def is_among(kind: str, field: str, names: tuple[str, ...]) -> bool:
    return any(f"{full}.".startswith(f"{name}.") for name in names for full in (field, f"{kind}:{field}"))


def compare(theirs: Events, ours: Events) -> dict[tuple[str, str], Agreement]:
    """For each type and field: how many pairs agree, and the two values of each that does not."""
    fields: dict[tuple[str, str], Agreement] = defaultdict(Agreement)
    for identity in sorted(theirs.keys() & ours.keys(), key=str):
        kind, their, our = identity[0], theirs[identity], ours[identity]
        if their.get("proto") == "ICMP":
            their |= {field: their[field] >> 8 | their[field] % 256 << 8 for field in SWAPPED if field in their}
        if kind == "stats":  # Each has counters for what the other lacks.
            names = [field for field in our if not field.startswith("stats.baleen.") and (field in their or our[field])]
        else:
            names = [field for field in their.keys() | our.keys() if not is_among(kind, field, LEFT_OUT)]
        for field in names:
            if not is_among(kind, field, APART):
                if their.get(field) == our.get(field):
                    fields[kind, field].equal += 1
                else:
                    fields[kind, field].different.append((their.get(field), our.get(field), their.get("pcap_cnt")))
    return fields


def run(own: Path, other: str, rules: Path, capture: Path) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        their_logs, our_logs, config = (Path(scratch, name) for name in ("suricata", "baleen", "suricata.yaml"))
        their_logs.mkdir()
        our_logs.mkdir()
        config.write_text(SURICATA_CONFIG)
        suricata: list[str | Path] = [other, "-c", config, "-S", rules, "-r", capture, "-l", their_logs, "-k", "none"]
        baleen: list[str | Path] = [own, "scan", "--inline", "--rules", rules, "--eve", our_logs / "eve.json", "--fast", our_logs / "fast.log"]
        for command in (
            [*suricata, "--simulate-ips", "--runmode", "single"],
            [*baleen, "--set", "output.metadata=true", "--set", "decode.checksums=false", capture],
        ):
            execute(command)
        theirs, ours = read_events(their_logs), read_events(our_logs)
        their_lines, our_lines = (set((logs / "fast.log").read_bytes().splitlines()) for logs in (their_logs, our_logs))

    fields = compare(theirs, ours)
    print("| Event | Field | Equal | Different | First difference: Suricata, baleen, packet |\n| --- | --- | ---: | ---: | --- |")
    for (kind, field), agreement in sorted(fields.items()):
        equal, different = agreement.equal, agreement.different
        print(f"| {kind} | `{field}` | {equal} | {len(different)} | {json.dumps(different[0])[:160] if different else ''} |")
    print()
    for name, their, our in (("events", theirs.keys(), ours.keys()), ("fast.log lines", their_lines, our_lines)):
        print(f"{len(their & our)} {name} in common")
        for owner, alone in (("Suricata", their - our), ("baleen", our - their)):
            if alone:
                print(f"{len(alone)} {name} from {owner} alone, such as {min(alone, key=str)}")
    return int(any(agreement.different for agreement in fields.values()) or theirs.keys() != ours.keys() or their_lines != our_lines)
