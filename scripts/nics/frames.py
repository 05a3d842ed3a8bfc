"""Frames to put on a wire. Their addresses are nobody's, so no host answers them."""

import struct
from ipaddress import ip_address

SOURCE_MAC = bytes.fromhex("02ba1ee00001")
DESTINATION_MAC = bytes.fromhex("02ba1ee00002")
DOT1Q, DOT1AD = 0x8100, 0x88A8
_UDP = 17
_IPV4_END = 34


def udp(source: str, destination: str, payload: bytes, ports: tuple[int, int] = (4000, 5000)) -> bytes:
    """A datagram over IPv4 or IPv6."""
    addresses = ip_address(source).packed + ip_address(destination).packed
    length = 8 + len(payload)
    header = struct.pack("!HHH", *ports, length)
    datagram = header + _checksum(addresses + struct.pack("!HH", _UDP, length) + header + payload) + payload
    if ip_address(source).version == 4:
        return _ipv4(addresses, datagram, 0, 0)
    return _ethernet(0x86DD, struct.pack("!IHBB", 6 << 28, length, _UDP, 64) + addresses + datagram)


def arp() -> bytes:
    """A request for an address that nobody has."""
    ends = SOURCE_MAC + ip_address("198.18.0.0").packed + bytes(6) + ip_address("198.19.0.0").packed
    return broadcast(_ethernet(0x0806, struct.pack("!HHBBH", 1, 0x0800, 6, 4, 1) + ends))


def broadcast(frame: bytes) -> bytes:
    return b"\xff" * 6 + frame[6:]


def tagged(frame: bytes, vlan: int, protocol: int = DOT1Q) -> bytes:
    """`frame` with one more VLAN tag, outside any that it has."""
    return frame[:12] + struct.pack("!HH", protocol, vlan) + frame[12:]


def fragments(frame: bytes, identification: int, size: int) -> list[bytes]:
    """An untagged IPv4 frame in pieces of `size` bytes, which must be a multiple of 8."""
    addresses, data = frame[_IPV4_END - 8 : _IPV4_END], frame[_IPV4_END:]
    more_fragments = 0x2000
    return [
        _ipv4(addresses, data[at : at + size], identification, at // 8 | more_fragments * (at + size < len(data)))
        for at in range(0, len(data), size)
    ]


def _ipv4(addresses: bytes, data: bytes, identification: int, offset: int) -> bytes:
    header = struct.pack("!BxHHHBB", 0x45, 20 + len(data), identification, offset, 64, _UDP)
    return _ethernet(0x0800, header + _checksum(header + addresses) + addresses + data)


def _ethernet(ether_type: int, packet: bytes) -> bytes:
    return (DESTINATION_MAC + SOURCE_MAC + struct.pack("!H", ether_type) + packet).ljust(60, b"\0")


def _checksum(data: bytes) -> bytes:
    # 65,536 is 1 modulo 65,535, so this is the one's complement sum of the 16-bit words.
    total = int.from_bytes(data + b"\0" * (len(data) % 2), "big") % 0xFFFF
    return struct.pack("!H", 0xFFFF - total)
