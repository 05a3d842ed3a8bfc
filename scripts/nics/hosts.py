"""Hosts and ports that are set up otherwise than with VFIO on a physical function."""

import re

from . import forwarding, guest, traffic
from .common import require, step, wait_until
from .frames import broadcast
from .guest import Guest, Nic
from .service import CONFIG, MARK, Service


def without_iommu() -> None:
    """A virtio guest with two NUMA nodes and no IOMMU, set up by following `doctor`."""
    with guest.boot(["virtio"], iommu=False, two_nodes=True) as machine:
        service, pair = Service(machine), machine.pairs["virtio"]
        service.configure([nic.address for nic in pair], cores=[2])
        with step("no IOMMU: doctor's commands bind the ports to uio"):
            _follow_doctor(service, "dpdk-devbind")
        with step("no IOMMU: run and doctor both ask for hugepages"):
            _both_refuse(service, "physical addresses")
        with step("two nodes: hugepages on the other node do not count"):
            machine.run("dpdk-hugepages.py --pagesize 2M --node 0 --reserve 512M")
            _both_refuse(service, "0 MB are free on NUMA node 1")
        service.reserve_hugepages()
        forwarding.trial(service, pair, workers=2, mtu=1500)


def kernel_interfaces() -> None:
    """af_packet and af_xdp on igb's kernel driver, which has a queue for each core."""
    with guest.boot(["igb"]) as machine:
        service, pair = Service(machine), machine.pairs["igb"]
        left, right = (nic.wire for nic in pair)
        machine.run("modprobe igb")
        interfaces = [_raise_interface(machine, nic) for nic in pair]
        service.reserve_hugepages()
        for driver in ["af_packet", "af_xdp"]:
            service.configure([f"net_{driver}{n},iface={name}" for n, name in enumerate(interfaces)], cores=[1])
            with step(f"{driver}: doctor's commands turn the offloads off"):
                _follow_doctor(service, "ethtool")
                service.require_no_fault()
            with service.running(), step(f"{driver}: frames on every queue are forwarded or dropped"):
                # Attaching to the interface may take its link down for a moment.
                traffic.download(left, right)
                for near, far in [(left, right), (right, left)]:
                    traffic.clean_and_marked(near, far, 1500)
                    traffic.vlans(near, far, 1500)
                    traffic.fragmented(near, far)


def device_reset() -> None:
    """A virtual function of igb, which is dead after its physical function's reset until it has its own."""
    with guest.boot(["igb"]) as machine:
        service, (left, right) = Service(machine), machine.pairs["igb"]
        service.reserve_hugepages()
        service.bind([right])
        machine.run("modprobe igb")
        physical, device = _raise_interface(machine, left), f"/sys/bus/pci/devices/{left.address}"
        virtual = machine.run(f"echo 1 >{device}/sriov_numvfs; basename $(readlink {device}/virtfn0)").strip()
        machine.run(f"dpdk-devbind.py --bind=vfio-pci {virtual}")
        service.configure([virtual, right.address], cores=[1])

        def carry() -> None:
            # Linux gives igb's virtual functions no unicast but their own.
            marked, *clean = (broadcast(traffic.datagram(words)) for words in [MARK, *[b""] * 32])
            traffic.carry(left.wire, right.wire, [marked, *clean], blocked=[marked])

        def passes_one() -> bool:
            left.wire.send(broadcast(traffic.datagram()))
            return right.wire.receive(timeout=2) is not None

        with service.running():
            with step("a virtual function forwards"):
                carry()
            with step("after its physical function's reset it has its own, and forwards again"):
                machine.run(f"ip link set {physical} down")
                # QEMU brings the link back though the interface is down. The reset that follows finds no one to answer.
                wait_until("it has been reset", lambda: "has been reset" in service.log())
                _raise_interface(machine, left)
                wait_until("a frame passes", passes_one)
                while right.wire.receive(timeout=2):
                    pass
                carry()


def _raise_interface(machine: Guest, nic: Nic) -> str:
    name = machine.run(f"ls /sys/bus/pci/devices/{nic.address}/net").strip()
    machine.run(f"ip link set {name} addrgenmode none; ip link set {name} up")
    wait_until(f"{name} is up", lambda: machine.run(f"cat /sys/class/net/{name}/carrier") == "1\n")
    return name


def _follow_doctor(service: Service, program: str) -> None:
    status, report = service.doctor()
    commands = re.findall(rf"\$ (.*{program}.*)", report)
    require(status != 0 and commands, report)
    for command in commands:
        service.guest.run(command.replace("sudo ", ""))


def _both_refuse(service: Service, reason: str) -> None:
    for status, output in [service.doctor(), service.guest.attempt(f"timeout 120 baleen run --config {CONFIG}")]:
        require(status == 1 and reason in output, output)
