"""Reading an EVE log."""

import ipaddress
import json
from pathlib import Path
from typing import Any

Event = dict[str, Any]


def events(path: Path) -> list[Event]:
    """Every event. A log that was never made has none."""
    return [json.loads(line) for line in path.read_bytes().splitlines()] if path.exists() else []


def alerts(path: Path) -> set[str]:
    """Each alert as its sid and its flow's two ends, in no direction: `SID [ADDRESS]:PORT [ADDRESS]:PORT`."""

    def end(event: Event, side: str) -> str:
        port = event.get(f"{side}_port", 0) if event.get("proto") in ("TCP", "UDP") else 0
        return f"[{ipaddress.ip_address(event[f'{side}_ip'])}]:{port}"

    return {
        " ".join([str(event["alert"]["signature_id"]), *sorted(end(event, side) for side in ("src", "dest"))])
        for event in events(path)
        if event.get("event_type") == "alert" and "src_ip" in event
    }


def sid_of(alert: str) -> int:
    return int(alert.partition(" ")[0])
