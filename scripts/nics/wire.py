"""The far end of a NIC's cable: a tap device, alone in a network namespace."""

import ctypes
import fcntl
import os
import socket
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .common import PATIENCE, host, require
from .frames import SOURCE_MAC

_LIBC = ctypes.CDLL(None, use_errno=True)
_CLONE_NEWNET = 0x40000000
_TUNSETIFF, _IFF_TAP, _IFF_MULTI_QUEUE, _IFF_NO_PI = 0x400454CA, 0x2, 0x100, 0x1000
_ETH_P_ALL, _SOL_PACKET, _PACKET_AUXDATA, _TP_STATUS_VLAN_VALID = 3, 263, 8, 0x10
_SO_RCVBUFFORCE = 33
_SUBNET, _MAC_PREFIX = "10.77.0", "02:00:00:00:00:0"
_THIS_NAMESPACE = "/proc/thread-self/ns/net"


class Wire:
    """The namespace has no name, so nothing is left of it once this process and QEMU have ended."""

    def __init__(self, side: int, queues: int) -> None:
        """The hosts on sides 1 and 2 know each other, so neither sends anything unasked, not even ARP."""
        self.address = f"{_SUBNET}.{side}"
        self._home = os.open(_THIS_NAMESPACE, os.O_RDONLY)
        require(_LIBC.unshare(_CLONE_NEWNET) == 0, "cannot make a network namespace: this needs root")
        self._namespace = os.open(_THIS_NAMESPACE, os.O_RDONLY)
        self._enter(self._home)

        with self.entered():
            # QEMU's end, one for each queue.
            self.taps = [_open_tap(queues > 1) for _ in range(queues)]
            host(f"""
                ip link set wire address {_MAC_PREFIX}{side} mtu 9216 addrgenmode none
                ip link set wire up
                ip address add {self.address}/24 dev wire noprefixroute
                ip route add {_SUBNET}.0/24 dev wire mtu 1500
                ip neighbour add {_SUBNET}.{3 - side} lladdr {_MAC_PREFIX}{3 - side} dev wire
            """)
            self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        self._socket.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, 1)
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 64 << 20)
        self._socket.bind(("wire", _ETH_P_ALL))

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Sockets and processes that this thread makes meanwhile belong to the host on this wire."""
        self._enter(self._namespace)
        try:
            yield
        finally:
            self._enter(self._home)

    def send(self, frame: bytes) -> None:
        self._socket.settimeout(PATIENCE)
        self._socket.send(frame)

    def receive(self, timeout: float = PATIENCE) -> bytes | None:
        """The next frame from the guest that `frames` made. Those of the hosts' own stacks are skipped."""
        self._socket.settimeout(timeout)
        while True:
            try:
                frame, notes, _, (_, _, direction, *_) = self._socket.recvmsg(1 << 16, 64)
            except (TimeoutError, BlockingIOError):
                return None
            if direction != socket.PACKET_OUTGOING and frame[6:12] == SOURCE_MAC:
                # Linux takes the outer VLAN tag off, and reports it beside the frame.
                status, control, protocol = struct.unpack("I12xHH", notes[0][2])
                tag = struct.pack("!HH", protocol, control) if status & _TP_STATUS_VLAN_VALID else b""
                return frame[:12] + tag + frame[12:]

    def arrivals(self) -> int:
        """How many frames of any kind have come from the guest, by the kernel's count."""
        with self.entered():
            counters = Path("/proc/thread-self/net/dev").read_text(encoding="ascii")
        return int(counters.partition("wire:")[2].split()[1])

    def close(self) -> None:
        self._socket.close()
        for descriptor in [*self.taps, self._namespace, self._home]:
            os.close(descriptor)

    @staticmethod
    def _enter(namespace: int) -> None:
        require(_LIBC.setns(namespace, _CLONE_NEWNET) == 0, "cannot enter a network namespace")


def _open_tap(multi_queue: bool) -> int:
    """It has no virtio header, so frames are whole and have their checksums, as on a cable."""
    tap = os.open("/dev/net/tun", os.O_RDWR)
    flags = _IFF_TAP | _IFF_NO_PI | (_IFF_MULTI_QUEUE if multi_queue else 0)
    fcntl.ioctl(tap, _TUNSETIFF, struct.pack("16sH22x", b"wire", flags))
    return tap
