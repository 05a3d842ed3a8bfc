"""Flow offload against a real driver: net_tap, whose rules become tc flower filters."""

import json
import time
from typing import Any

from . import guest
from .common import require, step, wait_until
from .frames import tagged, udp
from .guest import Guest
from .service import CONFIG, Service

_RULES = "/etc/baleen/rules/offload.rules"
# A rule on addresses alone blocks the whole flow.
_RULE = "drop udp [198.18.0.1,2001:db8::1] any -> any any (sid:1;)\n"
_CLEAN = udp("198.18.0.2", "198.19.0.1", b"clean")
_BLOCKED = {
    "IPv4": udp("198.18.0.1", "198.19.0.1", b"blocked"),
    "IPv6": udp("2001:db8::1", "2001:db8:1::1", b"blocked"),
}
_TAGGED = tagged(udp("198.18.0.1", "198.19.0.2", b"blocked"), 7)
_MIN_PACKETS = 4
# All their frames fit in the interface's queue.
_MANY = 100


def run() -> None:
    with guest.boot([]) as machine:
        service = Service(machine)
        machine.run("modprobe -a tun sch_multiq cls_flower act_gact; sysctl -qw net.ipv6.conf.default.disable_ipv6=1")
        machine.write(_RULES, _RULE)
        service.configure(["net_tap0,iface=left", "net_tap1,iface=right"], [1])
        machine.run(f"sed -i '/^\\[offload]/a enabled = true\\nmin_packets = {_MIN_PACKETS}\\ntimeout = 3600' {CONFIG}")
        with step("doctor says that the port can drop"):
            require("it can drop flows" in service.doctor()[1], service.doctor()[1])
        with service.running():
            require(_offload(machine)["abilities"] == [["drop"], ["drop"]], service.log())
            for count, (kind, frame) in enumerate(_BLOCKED.items(), 1):
                with step(f"the driver drops a blocked flow, and no other: {kind}"):
                    _hand_over(machine, frame, count)
                    require(_crossing(service, frame) == (0, 0), "its frames still reach baleen")
            with step("a tagged flow, whose rule the driver refuses, stays blocked in software"):
                _offer(machine, _TAGGED)
                require(_crossing(service, _TAGGED) == (10, 0), f"it did not: {_offload(machine)}")
            with step(f"the driver takes the rules for {_MANY} flows at once"):
                _hand_over_many(machine)
            with step("unblock removes the rules"):
                machine.run("baleen ctl unblock")
                wait_until("the filters are gone", lambda: _filters(machine) == 0)
            with step("a reload that removes the rule lets the flow through"):
                _hand_over(machine, _BLOCKED["IPv4"], 1)
                machine.run(f"rm {_RULES}; systemctl reload baleen")
                wait_until("the filters are gone", lambda: _filters(machine) == 0)
                require(_crossing(service, _BLOCKED["IPv4"]) == (10, 10), "its frames are still dropped")


def _offer(machine: Guest, frame: bytes) -> None:
    """Sends enough of a flow for it to be offered, and waits for the driver's answer."""

    def answers() -> int:
        stats = _offload(machine)
        return int(stats["installed"] + stats["refused"])

    before = answers()
    _send(machine, [frame] * (1 + _MIN_PACKETS))
    wait_until("the flow is offered", lambda: answers() > before)


def _hand_over(machine: Guest, frame: bytes, flows: int) -> None:
    _offer(machine, frame)
    require(_filters(machine) == 2 * flows, f"no filter for each direction: {_offload(machine)}")


def _hand_over_many(machine: Guest) -> None:
    """Also prints the rate of rules, which has the emulation and the asking in it."""
    before, filters = _offload(machine)["installed"], _filters(machine)
    flows = [udp("198.18.0.1", "198.19.1.1", b"blocked", (port, 9)) for port in range(1, 1 + _MANY)]
    _send(machine, flows * _MIN_PACKETS)
    began = time.monotonic()
    _send(machine, flows)
    wait_until("all are installed", lambda: _offload(machine)["installed"] == before + _MANY)
    rate = 2 * _MANY / (time.monotonic() - began)
    require(_filters(machine) == filters + 2 * _MANY, f"no filter for each direction: {_offload(machine)}")
    print(f"       at least {rate:.0f} rules a second")


def _crossing(service: Service, frame: bytes) -> tuple[int, int]:
    """Of ten such frames, how many reach baleen and how many the far side. A clean one follows them."""

    def counts() -> tuple[int, int]:
        arrived = int(service.guest.run("cat /sys/class/net/right/statistics/rx_packets"))
        return service.stats()["traffic"]["rx_packets"], arrived

    before = counts()
    _send(service.guest, [frame] * 10 + [_CLEAN])
    wait_until("the clean frame arrives", lambda: counts()[1] > before[1])
    after = counts()
    return after[0] - before[0] - 1, after[1] - before[1] - 1


def _send(machine: Guest, frames: list[bytes]) -> None:
    script = "import socket, sys; s = socket.socket(socket.AF_PACKET, socket.SOCK_RAW); s.bind(('left', 0))"
    script += "; [s.send(bytes.fromhex(frame)) for frame in sys.argv[1:]]"
    machine.run(f'python3 -c "{script}" {" ".join(frame.hex() for frame in frames)}')


def _filters(machine: Guest) -> int:
    return machine.run("tc filter show dev left parent 1:; tc filter show dev right parent 1:").count(
        "gact action drop"
    )


def _offload(machine: Guest) -> Any:
    return json.loads(machine.run("baleen ctl stats --json"))["offload"]
