"""A client, a switch, three baleens and a server, each in a network namespace. This process is the client."""

import json
import os
import re
import subprocess
from pathlib import Path
from typing import Any

from nics.common import Failure, host, require, wait_until

BALEEN = os.environ["BALEEN"]
SERVER = "10.77.0.1"
# The switch chooses by address, so the client has many.
CLIENTS = [f"10.77.0.{number}" for number in range(100, 136)]
_MANUAL = Path(__file__).parents[2] / "docs/deployment.md"


class Instance:
    def __init__(self, folder: Path, number: int, rules: str) -> None:
        self.name = f"baleen{number}"
        self.folder = folder / self.name
        self.rule_file = self.folder / "rules/fleet.rules"
        self.rule_file.parent.mkdir(parents=True)
        self.rule_file.write_text(rules, encoding="utf-8")
        self.ctl = f"{BALEEN} ctl --socket {self.folder}/control.sock"
        cores = sorted(os.sched_getaffinity(0))
        settings = f"""
            rules.paths = ["rules"]
            dataplane.ports = ["net_af_packet0,iface=left", "net_af_packet1,iface=right"]
            dataplane.cores = [{cores[number % len(cores)]}]
            link.idle_sleep_us = 1000
        """
        (self.folder / "baleen.toml").write_text(settings, encoding="utf-8")
        host(f"ip netns add {self.name}")
        _cable(f"left{number}", self.name, "left")
        _cable(f"right{number}", self.name, "right")
        self.process = _start(self.name, self.folder, BALEEN, "run", "--config", "baleen.toml")
        wait_until(f"{self.name} runs", self._is_running)

    def generation(self) -> int:
        return int(json.loads(host(f"{self.ctl} stats --json"))["dataplane"]["generation"])

    def alerts(self, sid: int) -> list[Any]:
        lines = (self.folder / "eve.json").read_text(encoding="utf-8").split("\n")[:-1]
        return [event for event in map(json.loads, lines) if event.get("alert", {}).get("signature_id") == sid]

    def _is_running(self) -> bool:
        log = (self.folder / "log").read_text(encoding="utf-8")
        require(self.process.poll() is None, log)
        return "running with" in log


class Network:
    def __init__(self, folder: Path, rules: str) -> None:
        self.folder = folder
        host("mkdir -p /run/netns; mount -t tmpfs none /run/netns; ip netns attach client 1")
        host("ip netns add switch; ip netns add server")
        for port, namespace, addresses in [("inside", "client", CLIENTS), ("outside", "server", [SERVER])]:
            _cable(port, namespace, "wire")
            host(";".join(f"ip -n {namespace} address add {address}/24 dev wire" for address in addresses))
        self.instances = [Instance(folder, number, rules) for number in (1, 2, 3)]
        self._start_switch()

        (folder / "site").mkdir()
        (folder / "site/index.html").write_text("hello\n", encoding="utf-8")
        # The stock server would look its own name up, and there is nobody to ask.
        server = "import http.server as h, socketserver as s; c = h.SimpleHTTPRequestHandler"
        server += f"; c.protocol_version = 'HTTP/1.1'; s.ThreadingTCPServer(('{SERVER}', 80), c).serve_forever()"
        _start("server", folder / "site", "python3", "-c", server)
        wait_until("the server listens", lambda: host("ss -N server -Hltn"))

    def served(self) -> str:
        """The server's log of the requests that have reached it."""
        return (self.folder / "site/log").read_text(encoding="utf-8")

    def live_ports(self) -> int:
        """How many of the switch's ports to the instances have a BFD session."""
        return host("ovs-appctl bfd/show").count("Forwarding: true")

    def _start_switch(self) -> None:
        os.environ.update({f"OVS_{kind}DIR": str(self.folder) for kind in ("RUN", "LOG", "DB", "SYSCONF")})
        daemon = "--pidfile --detach --log-file >/dev/null 2>&1"
        host(f"""
            ovsdb-tool create
            ovsdb-server --remote=punix:$OVS_RUNDIR/db.sock {daemon}
            ovs-vsctl --no-wait init
            ip netns exec switch ovs-vswitchd --disable-system {daemon}
        """)
        host(_documented_configuration())
        # A busy machine must not look like a failed instance.
        ports = [f"{side}{number}" for side in ("left", "right") for number in (1, 2, 3)]
        host("ovs-vsctl" + "".join(f" -- set interface {port} bfd:min_tx=2000 bfd:min_rx=2000" for port in ports))
        wait_until("the switch finds every instance", lambda: self.live_ports() == len(ports))


def _documented_configuration() -> str:
    """What is tested is what the manual says."""
    for block in re.findall(r"```sh\n(.*?)```", _MANUAL.read_text(encoding="utf-8"), re.DOTALL):
        if "ovs-vsctl add-br" in block:
            return str(block)
    raise Failure(f"{_MANUAL} has no configuration for the switch")


def _cable(port: str, namespace: str, interface: str) -> None:
    """Joins a port of the switch to an interface. Frames on it are whole and have their checksums."""
    host(f"ip -n switch link add {port} type veth peer {interface} netns {namespace}")
    for where, name in [("switch", port), (namespace, interface)]:
        host(f"""
            ip netns exec {where} ethtool -K {name} tx off tso off gso off gro off
            ip -n {where} link set {name} addrgenmode none
            ip -n {where} link set {name} up
        """)


def _start(namespace: str, folder: Path, *command: str) -> subprocess.Popen[bytes]:
    with (folder / "log").open("w") as log:
        return subprocess.Popen(["ip", "netns", "exec", namespace, *command], cwd=folder, stdout=log, stderr=log)
