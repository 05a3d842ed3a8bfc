"""Runs the two engines. They take the same command line."""

import os
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import rig
from scoring import eve, verify

from .rules import Rules, number_after

# Laid over the configuration, so that both log alerts alone, and nothing outside the scratch folder.
OVERLAY = """%YAML 1.1
---
outputs:
  - eve-log: {enabled: yes, filetype: regular, filename: eve.json, types: [alert]}
logging: {default-log-level: info, outputs: [console: {enabled: yes}]}
unix-command: {enabled: no}
run-as: {}
"""
CHATTER = ("note:", "Info:", "Notice:")
# Suricata says this of a capture that it cannot read, and then waits a minute before it exits.
REFUSAL = b"reader thread failed to initialize"


@dataclass
class Skipped:
    sid: str | None
    reason: str


@dataclass
class Run:
    loading: float
    inspecting: float
    packets: int
    alerts: set[str]


@dataclass
class Pair:
    """Both engines on one capture."""

    capture: str
    bits: int
    suricata: Run
    baleen: Run


def execute(command: list[str | Path]) -> list[tuple[float, str]]:
    """Each line that the command prints, with the seconds after which it came."""
    begun, lines = time.perf_counter(), []
    with subprocess.Popen(["stdbuf", "-oL", *command], stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        for line in process.stdout or ():
            lines.append((time.perf_counter() - begun, line.decode(errors="replace")))
            if REFUSAL in line:
                process.kill()
    if process.returncode:
        sys.exit(f"error: {command[0]} failed:\n" + "".join([line for _, line in lines if not line.startswith(CHATTER)][-10:]))
    return lines


def find(pattern: str, lines: list[tuple[float, str]]) -> tuple[float, re.Match[str]]:
    """The first line of a program's output that holds this, and its time."""
    for at, line in lines:
        if found := re.search(pattern, line):
            return at, found
    sys.exit(f"error: expected a line with `{pattern}`, and got:\n" + "".join(line for _, line in lines[-10:]))


def best(runs: list[Run]) -> Run:
    return replace(min(runs, key=lambda run: run.inspecting), loading=min(run.loading for run in runs))


class Bench:
    def __init__(self, baleen: Path, suricata: str, rules: Rules, config: Path | None, scratch: Path) -> None:
        self.baleen, self.suricata, self.rules, self.scratch = baleen, suricata, rules, scratch
        self.config = config or verify.CONFIG
        self.suricata_said: list[str] = []
        (scratch / "overlay.yaml").write_text(OVERLAY)
        os.sched_setaffinity(0, {rig.CORES[-1]})

    def arguments(self, capture: Path, logs: str) -> list[str | Path]:
        """Datasets are saved beside the logs, so that no run finds what another has added."""
        return ["-c", self.config, "--include", self.scratch / "overlay.yaml", "-S", self.rules.path,
                "--set", f"default-rule-path={self.rules.path.parent}", "--data-dir", logs,
                "-r", capture, "-l", logs, "-k", "none", "--runmode", "single"]

    def run_suricata(self, capture: Path) -> Run:
        with tempfile.TemporaryDirectory() as logs:
            lines = execute([self.suricata, *self.arguments(capture, logs)])
            self.suricata_said = [line for _, line in lines]
            # With a short capture the two come at once, in either order.
            started, ended = sorted(find(mark, lines)[0] for mark in ("ngine started", "time elapsed"))
            _, read = find(r"read \d+ files?, (\d+) packets", lines)
            return Run(started, ended - started, int(read[1]), eve.alerts(Path(logs, "eve.json")))

    def run_baleen(self, capture: Path) -> Run:
        with tempfile.TemporaryDirectory() as logs:
            lines = execute([self.baleen, "suricata", *self.arguments(capture, logs)])
            sys.stderr.writelines(line for _, line in lines if line.startswith(f"warning: {capture}"))
            ended, summary = find(r"^Scanned ([\d,]+) packet.*: ([\d.]+) s,", lines)
            packets, seconds = int(summary[1].replace(",", "")), float(summary[2])
            return Run(ended - seconds, seconds, packets, eve.alerts(Path(logs, "eve.json")))

    def compare(self, name: str, capture: Path, runs: int) -> Pair:
        print(f"Running both on {name}", file=sys.stderr)
        turns = [(self.run_baleen(capture), self.run_suricata(capture)) for _ in range(runs)]
        return Pair(name, capture.stat().st_size * 8, best([run for _, run in turns]), best([run for run, _ in turns]))

    def skipped(self) -> dict[str, list[Skipped]]:
        """The rules that each engine skips."""
        return {"baleen": self.skipped_by_baleen(), "Suricata": self.skipped_by_suricata()}

    def skipped_by_baleen(self) -> list[Skipped]:
        config = self.scratch / "baleen.toml"
        imported = [self.baleen, "import", self.config, "--set", f"baleen.lists.folder={self.scratch}"]
        config.write_bytes(subprocess.run(list(map(str, imported)), stdout=subprocess.PIPE, check=True).stdout)
        check = [self.baleen, "check", "--all", "--config", config, "--rules", self.rules.path]
        skipped, reason = [], ""
        for line in subprocess.run(list(map(str, check)), capture_output=True, text=True, check=False).stdout.splitlines():
            if heading := re.match(r"\w+, [\d,]+ rules?: (.*)", line):
                reason = heading[1]
            elif rule := re.fullmatch(r"  \S.*?:\d+(?::\d+)?(?: \(sid (\d+)\))?", line):
                skipped.append(Skipped(rule[1], reason))
        return skipped

    def skipped_by_suricata(self) -> list[Skipped]:
        """It gives the reason on one line, and the rule on the next."""
        skipped, reason = [], ""
        for line in self.suricata_said:
            if "error parsing signature" not in line:
                reason = re.sub(r"^\w+: [\w-]+: | \[\w+:[\w.-]+:\d+\]$", "", line.strip())
            else:
                skipped.append(Skipped(number_after("sid", line.partition('signature "')[2]), reason))
                reason = ""
        return skipped

    def versions(self) -> str:
        own, other = execute([self.baleen, "--version"])[0][1].strip(), execute([self.suricata, "-V"])[0][1].strip()
        return f"{own} and {other.removeprefix('This is ').replace(' version', '').removesuffix(' RELEASE')}, each on one core of: {rig.machine()}"
