"""A QEMU guest under software emulation, which runs systemd and has a wire on each NIC."""

import json
import shlex
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import image
from .common import PATIENCE, Failure, require
from .wire import Wire

MODELS = ["igb", "e1000e", "e1000", "vmxnet3", "virtio"]
CORES = 4
# With more, the firmware puts devices above 4 GB, where QEMU loses the registers of igb's virtual functions.
_MEGABYTES = 2560
_VIRTIO_QUEUES = 2
_FIRST_SLOT = 0x10
# Seconds for each attempt to boot.
_BOOT_PATIENCE = [90, 100, 110, 120, 150, 180, 240, 600]


@dataclass(frozen=True)
class Nic:
    model: str
    # Its PCI address in the guest.
    address: str
    # Its name on QEMU's monitor.
    name: str
    wire: Wire


Pair = tuple[Nic, Nic]


class _Channel:
    """Lines of JSON to and from QEMU."""

    def __init__(self, stack: ExitStack) -> None:
        ours, self.theirs = map(stack.enter_context, socket.socketpair())
        self._socket = ours
        self._lines = stack.enter_context(ours.makefile(encoding="utf-8"))

    def send(self, message: object) -> None:
        self._socket.sendall(json.dumps(message).encode() + b"\n")

    def receive(self, patience: int = 2 * PATIENCE) -> Any:
        self._socket.settimeout(patience)
        try:
            return json.loads(self._lines.readline())
        except (OSError, ValueError) as error:
            raise Failure(f"the guest does not answer: {error}") from error


class Guest:
    """Made by `boot`."""

    def __init__(self, inbox: Path, agent: _Channel, monitor: _Channel) -> None:
        self._inbox, self._agent, self._monitor = inbox, agent, monitor
        # Two NICs of each model. The hosts on their wires are in one subnet.
        self.pairs: dict[str, Pair] = {}

    def attempt(self, script: str) -> tuple[int, str]:
        """Runs a bash script as root, and returns its status and all that it printed."""
        self._agent.send(script)
        status, output = self._agent.receive()
        return status, output

    def run(self, script: str) -> str:
        """Runs a bash script that must succeed."""
        status, output = self.attempt(script)
        require(status == 0, f"`{script}` failed in the guest:\n{output}")
        return output

    def write(self, path: str, text: str) -> None:
        self.run(f"mkdir -p {Path(path).parent}; printf %s {shlex.quote(text)} >{path}")

    def share(self, file: Path) -> str:
        """Shows the guest a copy of one of the host's files, and returns its path there."""
        shutil.copy(file, self._inbox)
        return f"/inbox/{file.name}"

    def set_link(self, nic: Nic, up: bool) -> None:
        """Plugs a cable in, or pulls it."""
        self.monitor("set_link", name=nic.name, up=up)

    def monitor(self, command: str, **arguments: object) -> Any:
        """Gives QEMU a QMP command."""
        self._monitor.send({"execute": command, "arguments": arguments})
        while "return" not in (reply := self._monitor.receive()):
            require("error" not in reply, f"QEMU refused {command}: {reply}")
        return reply["return"]


@contextmanager
def boot(models: Sequence[str], iommu: bool = True, two_nodes: bool = False) -> Iterator[Guest]:
    """A guest with two NICs of each model, bound to no driver. With `two_nodes`, they are on NUMA node 1."""
    with ExitStack() as stack:
        # Now and then an emulated core gets no timer, and Linux hangs as it boots. baleen is not yet installed then.
        for patience in _BOOT_PATIENCE:
            try:
                guest = stack.enter_context(_boot_once(models, iommu, two_nodes, patience))
                break
            except Failure as failure:
                if patience == _BOOT_PATIENCE[-1]:
                    raise
                print(f"booting again: {failure}", flush=True)
        yield guest


@contextmanager
def _boot_once(models: Sequence[str], iommu: bool, two_nodes: bool, patience: int) -> Iterator[Guest]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="baleen-guest-")))
        (folder / "inbox").mkdir()
        agent, monitor = _Channel(stack), _Channel(stack)
        arguments = _machine(folder, iommu, two_nodes)
        arguments += ["-device", "virtio-serial-pci,bus=pcie.0,max_ports=2", "-device", "virtserialport,chardev=agent"]
        arguments += ["-mon", "monitor,mode=control"]
        descriptors = []
        for name, channel in [("agent", agent), ("monitor", monitor)]:
            arguments += ["-chardev", f"socket,id={name},fd={channel.theirs.fileno()}"]
            descriptors.append(channel.theirs.fileno())

        wires = []
        for number, model in enumerate(model for model in models for _ in range(2)):
            wire = Wire(1 + number % 2, _VIRTIO_QUEUES if model == "virtio" else 1)
            stack.callback(wire.close)
            wires.append(wire)
            descriptors += wire.taps
            arguments += _nic(number, model, wire, iommu, "far" if two_nodes else "pcie.0")

        console = stack.enter_context((folder / "console").open("w+", errors="replace"))
        qemu = subprocess.Popen(
            arguments, stdin=subprocess.DEVNULL, stdout=console, stderr=console, pass_fds=descriptors
        )
        stack.enter_context(qemu)
        stack.callback(qemu.kill)
        # With only QEMU holding these, its death is seen at once.
        agent.theirs.close()
        monitor.theirs.close()

        try:
            guest = Guest(folder / "inbox", agent, monitor)
            guest.monitor("qmp_capabilities")
            agent.send(f"for core in $(seq 0 {CORES - 1}); do taskset -c $core sleep 0.1; done")
            require(agent.receive(patience)[0] == 0, "a core did not start")
            for index, model in enumerate(models):
                left, right = (Nic(model, _address(guest, n), f"nic{n}", wires[n]) for n in (2 * index, 2 * index + 1))
                guest.pairs[model] = left, right
            guest.run("mkdir /dev/hugepages; mount -t hugetlbfs none /dev/hugepages")
            yield guest
        except Failure as failure:
            console.seek(0)
            failure.add_note(f"The guest's console ends:\n{console.read()[-3000:]}")
            raise


def _machine(folder: Path, iommu: bool, two_nodes: bool) -> list[str]:
    built = image.build(folder)
    arguments = f"""
        qemu-system-x86_64 -accel tcg,thread=multi -M q35 -cpu max -smp {CORES},sockets=2 -m {_MEGABYTES}M
        -nodefaults -display none -no-reboot -serial stdio -kernel {built.kernel} -initrd {built.initramfs}
    """.split()
    # The kernel's checks of its timers and for lock-ups would take a busy host for a fault.
    options = "console=ttyS0 quiet panic=-1 mitigations=off no_timer_check nowatchdog cryptomgr.notests intel_iommu=on"
    arguments += ["-append", options]
    if iommu:
        arguments += ["-device", "intel-iommu,intremap=on"]
    if two_nodes:
        for node, cores in enumerate(["0-1", "2-3"]):
            arguments += ["-object", f"memory-backend-ram,id=memory{node},size={_MEGABYTES // 2}M"]
            arguments += ["-numa", f"node,nodeid={node},cpus={cores},memdev=memory{node}"]
        arguments += ["-device", "pxb-pcie,id=far,bus_nr=128,numa_node=1"]
    for tag, path in [("usr", Path("/usr")), ("kernel", built.modules), ("inbox", folder / "inbox")]:
        arguments += ["-fsdev", f"local,id={tag},path={path},security_model=none,readonly=on,multidevs=remap"]
        arguments += ["-device", f"virtio-9p-pci,bus=pcie.0,fsdev={tag},mount_tag={tag}"]
    return arguments


def _nic(number: int, model: str, wire: Wire, iommu: bool, bus: str) -> list[str]:
    device = model
    if model == "virtio":
        device = "virtio-net-pci,disable-legacy=on,mq=on,rss=on,hash=on" + ",iommu_platform=on" * iommu
    taps = f"fds={':'.join(map(str, wire.taps))}" if len(wire.taps) > 1 else f"fd={wire.taps[0]}"
    # A root port for each, or two igbs collide over their virtual functions.
    return f"""
        -device pcie-root-port,id=root{number},bus={bus},chassis={number + 1},addr={_FIRST_SLOT + number:x}
        -netdev tap,id=wire{number},{taps}
        -device {device},id=nic{number},bus=root{number},netdev=wire{number},romfile=
    """.split()


def _address(guest: Guest, number: int) -> str:
    return guest.run(f"basename /sys/bus/pci/devices/*:{_FIRST_SLOT + number:x}.0/0000:??:00.0").strip()
