"""What a comparison found, as tables."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from scoring import eve

from .engines import Pair, Skipped
from .rules import Rules

SHORTEST = 0.05
"""A time below this many seconds says more about starting and stopping than about speed."""


@dataclass
class Result:
    rules: Rules
    pairs: list[Pair]
    skipped: dict[str, list[Skipped]]
    versions: str

    def heading(self) -> str:
        count = self.rules.count
        return f"{count:,} rule{'s' * (count != 1)}; {self.versions}."


@dataclass
class Table:
    title: str
    head: list[str]
    rows: list[list[str]]
    note: str = ""


def gigabits(pair: Pair, seconds: float) -> float:
    return pair.bits / 1e9 / max(seconds, 1e-3)


def is_timed(pair: Pair) -> bool:
    return pair.baleen.inspecting >= SHORTEST and pair.baleen.packets == pair.suricata.packets


def speed(result: Result) -> Table:
    rows = []
    for pair in result.pairs:
        theirs, ours = (gigabits(pair, run.inspecting) for run in (pair.suricata, pair.baleen))
        rates = [f"{theirs:.3g}", f"{ours:.3g}", f"{ours / theirs:.1f}"] if is_timed(pair) else ["-"] * 3
        rows.append([pair.capture, *rates, f"{pair.suricata.loading:.1f}", f"{pair.baleen.loading:.1f}"])
    head = ["Capture", "Suricata, Gbit/s", "baleen, Gbit/s", "Times", "Suricata loads in, s", "baleen loads in, s"]
    return Table("Speed", head, rows, "" if all(map(is_timed, result.pairs)) else "A capture with - is too short to time, or one engine read less of it.")


def split(pair: Pair) -> tuple[set[str], set[str], set[str]]:
    """The alerts of both, of Suricata alone, and of baleen alone."""
    theirs, ours = pair.suricata.alerts, pair.baleen.alerts
    return theirs & ours, theirs - ours, ours - theirs


def agreement(result: Result) -> Table:
    rows = [[pair.capture, *(str(len(alerts)) for alerts in split(pair))] for pair in result.pairs]
    unequal = [
        f"Of {pair.capture}, Suricata read {pair.suricata.packets:,} packets and baleen {pair.baleen.packets:,}, so its row compares unlike things."
        for pair in result.pairs
        if pair.suricata.packets != pair.baleen.packets
    ]
    return Table("Alerts", ["Capture", "Both", "Only Suricata", "Only baleen"], rows, " ".join(["An alert is a rule on a flow.", *unequal]))


def by_rule(result: Result, title: str, choose: Callable[[Pair], set[str]]) -> Table:
    flows = defaultdict(list)
    for pair in result.pairs:
        for alert in sorted(choose(pair)):
            flows[eve.sid_of(alert)].append(f"{pair.capture}: {alert.partition(' ')[2]}")
    ranked = sorted(flows.items(), key=lambda item: (-len(item[1]), item[0]))
    rows = [[str(sid), str(len(seen)), seen[0], result.rules.by_sid.get(sid, "")] for sid, seen in ranked]
    return Table(title, ["Sid", "Flows", "One of them", "Rule"], rows)


def skipped(result: Result, engine: str) -> Table:
    sids = defaultdict(list)
    for rule in result.skipped[engine]:
        sids[rule.reason].append(rule.sid or "(none)")
    ranked = sorted(sids.items(), key=lambda item: -len(item[1]))
    rows = [[str(len(each)), reason, " ".join(each)] for reason, each in ranked]
    return Table(f"Rules that {engine} skips: {len(result.skipped[engine])}", ["Rules", "Reason", "Sids"], rows)


def lists(result: Result) -> list[Table]:
    return [
        by_rule(result, "Alerts that only Suricata raises", lambda pair: split(pair)[1]),
        by_rule(result, "Alerts that only baleen raises", lambda pair: split(pair)[2]),
        by_rule(result, "Alerts that both raise", lambda pair: split(pair)[0]),
        *(skipped(result, engine) for engine in result.skipped),
    ]


def cell(text: str) -> str:
    """Rules are other people's text: none of it may steer the terminal, or break the table."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
    return (text if len(text) <= 160 else text[:157] + "...").replace("|", "\\|")


def markdown(table: Table, most: int) -> str:
    rows = [table.head, ["---"] * len(table.head), *table.rows[:most]]
    body = "\n".join("| " + " | ".join(map(cell, row)) + " |" for row in rows) if table.rows else "None."
    more = f"And {len(table.rows) - most} more; --show and --html give them." if len(table.rows) > most else ""
    return "\n\n".join(filter(None, [f"## {table.title}", body, more, table.note]))


def text(result: Result, most: int) -> str:
    totals = [markdown(table, len(table.rows)) for table in (speed(result), agreement(result))]
    return "\n\n".join([result.heading(), *totals, *(markdown(table, most) for table in lists(result))])
