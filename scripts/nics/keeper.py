"""The keeper under systemd: the link outlives the process that inspects."""

import json
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from . import guest, traffic
from .common import PATIENCE, Failure, require, step, wait_until
from .frames import udp
from .guest import Pair
from .service import CONFIG, MARK, Service

_INTERVAL = 0.001
# No more are under way than the queues hold, so that a guest which the host has paused loses none.
_MOST_UNDER_WAY = 512


def run() -> None:
    with guest.boot(["igb"]) as machine:
        service, pair = Service(machine), machine.pairs["igb"]
        service.reserve_hugepages()
        service.bind(pair)
        machine.write("/etc/systemd/system/baleen-keeper.service.d/slow.conf", f"[Service]\nTimeoutSec={PATIENCE}\n")
        machine.run("systemctl daemon-reload")
        with step("the keeper's unit is hardened"):
            machine.run("systemd-analyze security --threshold=39 baleen-keeper")
        # Here a frame that no process judged would be lost.
        with _kept(service, pair, 'on_failure = "drop"\\nstall_ms = 20000'):
            _upgrade(service, pair)
            _held_back(service, pair)
        with _kept(service, pair, 'on_failure = "pass"'):
            _passed(service, pair)


@contextmanager
def _kept(service: Service, pair: Pair, settings: str) -> Iterator[None]:
    machine = service.guest
    service.configure([nic.address for nic in pair], [2, 3], "hugepages = true")
    machine.run(f"sed -i '/^\\[keeper]/a enabled = true\\ncores = [1]\\n{settings}' {CONFIG}")
    machine.run(f"sed -i '/^\\[link]/a idle_sleep_us = 500' {CONFIG}")
    try:
        machine.run("systemctl start baleen-keeper baleen")
        wait_until("the links are up", lambda: all(port["link"] == "up" for port in service.stats()["ports"]))
        started = machine.run("systemctl show --value -p InvocationID baleen-keeper").strip()
        yield
        with step("the ports stayed open and their links up"):
            machine.run("systemctl stop baleen baleen-keeper")
            log = machine.run(f"journalctl --sync; journalctl -o cat _SYSTEMD_INVOCATION_ID={started}")
            require(log.count("link up") == len(pair) and "link down" not in log.rpartition("link up")[2], log)
            require("; 0 mbufs in use" in log, log)
    except Failure as failure:
        failure.add_note(machine.attempt("journalctl -u baleen -u baleen-keeper -o cat -n 60")[1])
        raise


@contextmanager
def _stream(pair: Pair, event: str) -> Iterator[None]:
    """A thousand frames a second cross meanwhile, and all must arrive in order."""
    near, far = (nic.wire for nic in pair)
    sent: list[float] = []
    delays: list[float] = []
    done = threading.Event()

    def frame(number: int) -> bytes:
        return udp("198.18.0.1", "198.19.0.1", b"%032d" % number)

    def send() -> None:
        due = time.monotonic()
        while not done.wait(max(0.0, (due := due + _INTERVAL) - time.monotonic())):
            if len(sent) - len(delays) < _MOST_UNDER_WAY:
                sent.append(time.monotonic())
                near.send(frame(len(sent) - 1))

    def receive() -> None:
        while sender.is_alive() or len(delays) < len(sent):
            if len(delays) == len(sent):
                time.sleep(_INTERVAL / 2)
            elif far.receive() == frame(len(delays)):
                delays.append(time.monotonic() - sent[len(delays)])
            else:
                return

    sender, receiver = threading.Thread(target=send), threading.Thread(target=receive, daemon=True)
    sender.start()
    receiver.start()
    try:
        yield
        time.sleep(0.5)
    finally:
        done.set()
    receiver.join()
    require(len(delays) == len(sent), f"frame {len(delays)} of {len(sent)} was lost or out of order")
    print(f"       {len(sent)} frames crossed {event}, the slowest in {max(delays) * 1000:.0f} ms")


def _upgrade(service: Service, pair: Pair) -> None:
    machine = service.guest
    with step("an upgrade loses no frame, and systemd follows the new process"):
        machine.run(f"dpkg --force-unsafe-io --force-confold -i /inbox/{Path(os.environ['BALEEN_DEB']).name}")
        with _stream(pair, "the upgrade"):
            successor = json.loads(machine.run("baleen ctl upgrade --json"))["pid"]
        state = machine.run("systemctl show -p MainPID -p NRestarts -p SubState baleen").split()
        require(set(state) == {f"MainPID={successor}", "NRestarts=0", "SubState=running"}, f"the unit has {state}")
        traffic.clean_and_marked(pair[0].wire, pair[1].wire, 1500)


def _held_back(service: Service, pair: Pair) -> None:
    near, far = (nic.wire for nic in pair)
    with step("while nothing inspects, traffic is held back and counted"):
        service.guest.run("systemctl stop baleen")
        held = [traffic.datagram() for _ in range(10)]
        traffic.carry(near, far, held, blocked=held)
        service.guest.run("systemctl start baleen")
        traffic.carry(near, far, [traffic.datagram()])
        require(_count(service, "dropped_uninspected") >= len(held), "they were not counted")


def _passed(service: Service, pair: Pair) -> None:
    machine, (near, far) = service.guest, (nic.wire for nic in pair)
    with step("traffic passes a frozen process, and is counted"):
        before = _count(service, "passed_uninspected")
        with _stream(pair, "the freeze"):
            machine.run("systemctl kill --signal STOP baleen")
        traffic.carry(near, far, [traffic.datagram(MARK)])
        machine.run("systemctl kill --signal CONT baleen")
        require(_count(service, "passed_uninspected") > before, "it was not counted")
    with step("kill -9 loses no frame, and systemd brings inspection back"), _stream(pair, "kill -9"):
        machine.run("systemctl kill --signal KILL baleen")
        wait_until("it runs again", lambda: machine.attempt("baleen ctl stats")[0] == 0)


def _count(service: Service, name: str) -> int:
    return int(json.loads(service.guest.run("baleen ctl stats --json"))["keeper"][name])
