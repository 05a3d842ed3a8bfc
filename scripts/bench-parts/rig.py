"""What the benchmarks and the soak share: the binary, and ways to run it."""

import functools
import json
import os
import platform
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import inputs

ROOT = Path(__file__).resolve().parents[2]
CORES = sorted(os.sched_getaffinity(0))
SINK = "net_null1,no-rx=1"
MB = 1 << 20
PROFILE = os.environ.get("BALEEN_PROFILE", "release")

Stats = dict[str, Any]


@functools.cache
def binary() -> Path:
    if "BALEEN" in os.environ:
        return Path(os.environ["BALEEN"]).resolve()
    return build("--package", "baleen") / "baleen"


def build(*targets: str) -> Path:
    """Builds Cargo's targets, and gives the folder that they are in."""
    subprocess.run([ROOT / "scripts/install-deps"], check=True)
    subprocess.run(["cargo", "build", "--quiet", "--profile", PROFILE, *targets], cwd=ROOT, check=True)
    return inputs.TARGET / PROFILE


def binary_of(commit: str) -> Path:
    """A release build of another commit, which is kept for the next time."""
    if "BALEEN_AGAINST" in os.environ:
        return Path(os.environ["BALEEN_AGAINST"]).resolve()
    found = subprocess.run(["git", "rev-parse", "-q", "--verify", f"{commit}^{{commit}}"], cwd=ROOT, stdout=subprocess.PIPE, check=False)
    if found.returncode:
        sys.exit(f"this repository has no commit {commit}")
    kept = inputs.TARGET / "against" / found.stdout.decode().strip()
    if not kept.exists():
        print(f"Building {commit}", file=sys.stderr)
        subprocess.run([ROOT / "scripts/install-deps"], check=True)
        kept.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=kept.parent) as tree:
            archive = subprocess.run(["git", "archive", kept.name], cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
            subprocess.run(["tar", "-x"], cwd=tree, input=archive, check=True)
            options = ["--quiet", "--locked", "--release", "--target-dir", "target", "--package", "baleen"]
            subprocess.run(["cargo", "build", *options], cwd=tree, check=True)
            Path(tree, "target/release/baleen").rename(kept)
    return kept


def enter_own_network() -> None:
    """Starts this program again in network and mount namespaces of its own, unless it is in them."""
    if "BALEEN_OWN_NETWORK" not in os.environ:
        environment = os.environ | {"BALEEN": str(binary()), "BALEEN_OWN_NETWORK": "1"}
        os.execvpe("unshare", ["unshare", "--net", "--mount", *sys.argv], environment)


def looping(*captures: Path, number: int = 0) -> str:
    """A vdev that plays each capture for ever, on a queue of its own."""
    return ",".join([f"net_pcap{number}", *(f"rx_pcap={path}" for path in captures), "infinite_rx=1"])


def overrides(settings: Iterable[str]) -> list[str]:
    return [word for setting in settings for word in ("--set", setting)]


def machine() -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return f"{model[1] if model else platform.machine()}, {len(CORES)} cores"


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (head, ["---", *["---:"] * (len(head) - 1)], *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    peak_bytes: int


def scan(path: Path, rules: Path, *settings: str, eve: Path = Path(os.devnull)) -> Cost:
    """Runs `baleen scan` with one worker, confined to one core."""
    # A child inherits its parent's peak memory, so a small process stands between it and this one.
    meter = """import os, resource, subprocess, sys, time
os.sched_setaffinity(0, {int(sys.argv[1])})
began = time.perf_counter()
code = subprocess.run(sys.argv[2:], stdout=sys.stderr).returncode
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(code)"""
    command: list[str | Path] = [binary(), "scan", "--workers", "1", "--rules", rules, "--eve", eve, *overrides(settings), path]
    done = subprocess.run([sys.executable, "-c", meter, str(CORES[-1]), *command], capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    seconds, kilobytes = done.stdout.split()
    return Cost(float(seconds), int(kilobytes) * 1024)


@dataclass(frozen=True, order=True)
class Rate:
    mpps: float
    gbps: float


@dataclass(frozen=True)
class Sample:
    """A running baleen's counts at two moments."""

    before: Stats
    after: Stats

    def _growth(self, count: Callable[[Stats], float]) -> float:
        return count(self.after) - count(self.before)

    @property
    def rate(self) -> Rate:
        seconds = self._growth(lambda stats: stats["uptime"])
        packets = self._growth(lambda stats: stats["dataplane"]["traffic"]["tx_packets"])
        octets = self._growth(lambda stats: stats["dataplane"]["traffic"]["tx_bytes"])
        return Rate(packets / seconds / 1e6, octets * 8 / seconds / 1e9)

    @property
    def received_mpps(self) -> float:
        return self._growth(lambda stats: stats["dataplane"]["traffic"]["rx_packets"]) / self._growth(lambda stats: stats["uptime"]) / 1e6

    def share(self, part: str, whole: str) -> float:
        """The growth of one of the engine's totals, as a share of another's."""
        return self._growth(lambda stats: engine_total(stats, part)) / max(self._growth(lambda stats: engine_total(stats, whole)), 1)

    def latency_us(self, quantile: float) -> float:
        counts: dict[int, int] = {}
        for stats, sign in ((self.after, 1), (self.before, -1)):
            for worker in stats["dataplane"]["workers"]:
                for bound, count in worker["latency"]["buckets"]:
                    counts[bound] = counts.get(bound, 0) + sign * count
        left = quantile * sum(counts.values())
        for bound in sorted(counts):
            left -= counts[bound]
            if left <= 0:
                break
        return float(bound) / 1000


def engine_total(stats: Stats, name: str) -> int:
    return sum(worker["engine"]["totals"][name] for worker in stats["dataplane"]["workers"])


class Baleen:
    """`baleen run`, for the length of a `with` block."""

    def __init__(self, ports: Sequence[str], *settings: str, workers: int = 1, rules: Sequence[Path] = (), program: Path | None = None):
        if workers > len(CORES):
            sys.exit(f"this needs {workers} cores")
        self._folder = Path(tempfile.mkdtemp(prefix="baleen-"))
        self._log = self._folder / "run.log"
        (self._folder / "baleen.toml").write_text(f"""
            rules.paths = {json.dumps([str(path) for path in rules or [inputs.rules()]])}
            dataplane.cores = {CORES[-workers:]}
            dataplane.ports = {json.dumps(ports)}
            control.socket = "control.sock"
            output.eve = "{os.devnull}"
        """)
        self._command: list[str | Path] = [program or binary(), "run", "--config", self._folder / "baleen.toml", *overrides(settings)]

    def __enter__(self) -> Self:
        with self._log.open("w") as log:
            self._process = subprocess.Popen(self._command, stdin=subprocess.DEVNULL, stderr=log)
        try:
            connection = socket.socket(socket.AF_UNIX)
            while connection.connect_ex(str(self.control_socket)):
                if self._process.poll() is not None:
                    sys.exit(self._log.read_text())
                time.sleep(0.02)
            connection.close()
            self.stats()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()
        shutil.rmtree(self._folder)

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def control_socket(self) -> Path:
        return self._folder / "control.sock"

    def call(self, command: str) -> Stats:
        try:
            with socket.socket(socket.AF_UNIX) as connection:
                connection.connect(str(self.control_socket))
                replies = connection.makefile()
                for request in ({"version": "0.2"}, {"command": command}):
                    connection.sendall(json.dumps(request).encode() + b"\n")
                    reply = json.loads(replies.readline())
        except (OSError, ValueError):
            sys.exit(f"baleen did not answer `{command}`:\n{self._log.read_text()}")
        if reply["return"] != "OK":
            sys.exit(f"baleen refused `{command}`: {reply['message']}")
        message: Stats = reply["message"]
        return message

    def stats(self) -> Stats:
        return self.call("stats")

    def pause(self) -> None:
        self._process.send_signal(signal.SIGSTOP)

    def resume(self) -> None:
        self._process.send_signal(signal.SIGCONT)

    def sample(self, seconds: float, warm_up: float = 1) -> Sample:
        time.sleep(warm_up)
        before = self.stats()
        time.sleep(seconds)
        return Sample(before, self.stats())

    def memory(self, key: str) -> int:
        """A size in bytes from the process's `status`, such as RssAnon."""
        status = Path(f"/proc/{self._process.pid}/status").read_text()
        return int(re.findall(rf"^{key}:\s*(\d+) kB", status, re.MULTILINE)[0]) * 1024

    def stop(self) -> dict[str, int]:
        """Sends SIGTERM, and returns the figures in baleen's last words."""
        self._process.terminate()
        code, log = self._process.wait(), self._log.read_text()
        pattern = r"(?P<rx>\d+) packets received, (?P<tx>\d+) sent, (?P<drops>\d+) dropped;.* (?P<mbufs>\d+) mbufs in use"
        figures = re.search(pattern, log)
        if code or not figures:
            sys.exit(f"baleen exited with {code}:\n{log}")
        return {name: int(count) for name, count in figures.groupdict().items()}
