"""The trial that every model of NIC must pass."""

import re
from collections.abc import Sequence

from . import guest, traffic
from .common import require, step, wait_until
from .guest import Pair
from .service import Service

_RSS_MODELS = ["igb", "virtio"]
_ADDED_RULES = "/etc/baleen/rules/added.rules"


def run(models: Sequence[str]) -> None:
    with guest.boot(models) as machine:
        service = Service(machine)
        with step("the unit is hardened"):
            machine.run("systemd-analyze security --threshold=39 baleen | tail -n 1")
        service.reserve_hugepages()
        service.bind([nic for pair in machine.pairs.values() for nic in pair])
        for model, pair in machine.pairs.items():
            trial(service, pair, workers=1, mtu=1500)
            # vmxnet3 takes only a power of two of receive queues.
            trial(service, pair, workers=3 if model == "vmxnet3" else 2, mtu=9000)


def trial(service: Service, pair: Pair, workers: int, mtu: int) -> None:
    left, right = (nic.wire for nic in pair)
    title = f"{pair[0].model}, {workers} worker{'s' * (workers > 1)}, MTU {mtu}"
    service.configure([nic.address for nic in pair], range(1, 1 + workers), f"hugepages = true\nmtu = {mtu}")
    with step(f"{title}: doctor finds no fault"):
        service.require_no_fault()

    before = left.arrivals() + right.arrivals()
    with service.running():
        with step(f"{title}: a download"):
            traffic.download(left, right)
        for direction, near, far in [("rightward", left, right), ("leftward", right, left)]:
            with step(f"{title}: clean, marked, tagged and fragmented frames, {direction}"):
                traffic.clean_and_marked(near, far, mtu)
                traffic.vlans(near, far, mtu)
                traffic.fragmented(near, far)
        with step(f"{title}: no warning, and every worker has its share"):
            _is_healthy(service, pair, workers)
        with step(f"{title}: a reload"):
            _reload(service, pair)
        with step(f"{title}: a link flap"):
            _flap(service, pair)

    with step(f"{title}: after a stop, what counts as sent is what arrived"):
        traffic.require_silence(left)
        traffic.require_silence(right)
        arrived = left.arrivals() + right.arrivals() - before
        last = service.log().splitlines()[-1]
        require(re.search(rf", {arrived} sent, .*; 0 mbufs in use", last), f"{arrived} frames arrived, but: {last}")


def _is_healthy(service: Service, pair: Pair, workers: int) -> None:
    left, right = (nic.wire for nic in pair)
    before = service.stats()
    traffic.carry(left, right, [traffic.datagram() for _ in range(64)])
    traffic.carry(right, left, [traffic.datagram() for _ in range(64)])
    log, after = service.log(), service.stats()
    warnings = [line for line in log.splitlines() if "WARN" in line]
    if pair[0].model == "e1000":
        # DPDK tries MSI-X, which this device lacks.
        warnings = [line for line in warnings if "MSI-X" not in line]
    require(not warnings and "running as user baleen" in log, log)

    changes = list(zip(before["workers"], after["workers"]))
    busy = sum(new["engine"]["totals"]["packets"] > old["engine"]["totals"]["packets"] for old, new in changes)
    require(busy == workers, f"only {busy} of the workers inspected frames")
    # With none misplaced, each has also received its own. QEMU's vmxnet3 accepts RSS, and ignores it.
    if workers > 1 and pair[0].model in _RSS_MODELS:
        misplaced = sum(new["handed_over"] - old["handed_over"] for old, new in changes)
        require(after["steering"] == "rss" and misplaced == 0, f"RSS misplaced {misplaced} frames")


def _reload(service: Service, pair: Pair) -> None:
    near, far = (nic.wire for nic in pair)
    words = b"newly-forbidden"
    traffic.carry(near, far, [traffic.datagram(words)])
    service.guest.write(_ADDED_RULES, f'drop ip any any -> any any (content:"{words.decode()}"; sid:1;)\n')
    # baleen refuses while a worker is stalled, as it is whenever a busy host takes its core away.
    service.guest.run("for _ in 1 2 3; do systemctl reload baleen && break; sleep 5; done &")

    def has_reloaded() -> bool:
        traffic.carry(near, far, [traffic.datagram() for _ in range(16)])
        return bool(service.stats()["generation"] > 1)

    wait_until("every worker has the new rules", has_reloaded)
    marked = [traffic.datagram(words) for _ in range(8)]
    traffic.carry(near, far, marked + [traffic.datagram() for _ in range(8)], blocked=marked)
    service.guest.run(f"rm {_ADDED_RULES}")


def _flap(service: Service, pair: Pair) -> None:
    near, far = (nic.wire for nic in pair)
    service.guest.set_link(pair[1], up=False)
    wait_until("the link is down", lambda: service.stats()["ports"][1]["link"] == "down")
    lost = [traffic.datagram() for _ in range(10)]
    traffic.carry(near, far, lost, blocked=lost)
    wait_until("the lost frames are counted", lambda: service.stats()["traffic"]["drops"]["link_down"] >= len(lost))

    service.guest.set_link(pair[1], up=True)
    wait_until("the link is up", lambda: service.stats()["ports"][1]["link"] == "up")
    traffic.carry(near, far, [traffic.datagram() for _ in range(32)])
    traffic.carry(far, near, [traffic.datagram() for _ in range(32)])
