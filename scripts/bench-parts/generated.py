"""Rules, patterns and recordings made from nothing, for a clone that has no folder of inputs.

They have the size and the shape of real ones, but figures from them compare only with each other.
"""

import gzip
import random
import string
import struct
from collections.abc import Iterator
from pathlib import Path

from scoring import pcap

RULES = 20_000
MSS = 1448
FIN, SYN, PSH, ACK = 1, 2, 8, 16
# A rule's header and buffer, and its weight among the rules.
RULE_KINDS = {
    ("http", "flow:to_server; http.uri;"): 30,
    ("http", "flow:to_server; http.user_agent;"): 5,
    ("http", "flow:to_client; file.data;"): 15,
    ("dns", "dns.query;"): 20,
    ("tls", "tls.sni;"): 15,
    ("tcp", "flow:established;"): 12,
    ("udp", ""): 3,
}

Dialogue = list[tuple[bool, bytes]]  # whether the client speaks, and what is said


class Words:
    """A language whose words are about as unevenly used as those of English."""

    def __init__(self) -> None:
        self.rng = rng = random.Random(1)
        words = ["".join(rng.choices(string.ascii_lowercase, k=rng.randint(2, 9))) for _ in range(5000)]
        self._running = rng.choices(words, [1 / rank for rank in range(1, len(words) + 1)], k=200_000)

    def some(self, count: int, separator: str = " ") -> str:
        start = self.rng.randrange(len(self._running) - count)
        return separator.join(self._running[start : start + count])

    def rare(self) -> str:
        """A word of the language that goes on as no text does, as the literals of rules mostly do."""
        return self.some(1) + self.rng.choice("-_./=") + self.rng.randbytes(self.rng.randint(2, 8)).hex()


def checksum(data: bytes) -> bytes:
    return (0xFFFF - int.from_bytes(data + b"\0" * (len(data) % 2), "big") % 0xFFFF).to_bytes(2, "big")


def connection(number: int, port: int, dialogue: Dialogue) -> Iterator[bytes]:
    """The frames of one TCP connection, from its handshake to its close."""
    ends = {True: (0x0A000001 + number % 250, 32768 + number), False: (0xC6120001 + number % 50, port)}
    sent = {True: 1000, False: 5000}

    def segment(from_client: bool, flags: int, data: bytes = b"") -> bytes:
        (source, source_port), (target, target_port) = ends[from_client], ends[not from_client]
        addresses = struct.pack(">II", source, target)
        ack = sent[not from_client] if flags & ACK else 0
        tcp = struct.pack(">HHIIBBH", source_port, target_port, sent[from_client], ack, 0x50, flags, 65535)
        sent[from_client] += len(data) + bool(flags & (SYN | FIN))
        tcp += checksum(addresses + struct.pack(">HH", 6, 20 + len(data)) + tcp + data) + b"\0\0"
        ip = struct.pack(">BBHIBB", 0x45, 0, 40 + len(data), 0x4000, 64, 6)
        return b"\2\0\0\0\0\2\2\0\0\0\0\1\x08\0" + ip + checksum(ip + addresses) + addresses + tcp + data

    yield from (segment(True, SYN), segment(False, SYN | ACK), segment(True, ACK))
    for from_client, message in dialogue:
        for count, start in enumerate(range(0, len(message), MSS), 1):
            is_last = start + MSS >= len(message)
            yield segment(from_client, ACK | PSH * is_last, message[start : start + MSS])
            if is_last or count % 4 == 0:
                yield segment(not from_client, ACK)
    yield from (segment(True, FIN | ACK), segment(False, FIN | ACK), segment(True, ACK))


def http(words: Words) -> Dialogue:
    """A few requests, answered with text, compressed text or an image."""
    rng, dialogue = words.rng, []
    for _ in range(rng.randint(1, 5)):
        text = f"<html><p>{words.some(min(int(rng.lognormvariate(7.5, 1.2)), 100_000))}</p></html>".encode()
        kind, body = rng.choice(
            [
                ("text/html", text),
                ("text/html\r\nContent-Encoding: gzip", gzip.compress(text, mtime=0)),
                ("image/jpeg", rng.randbytes(len(text))),
            ]
        )
        request = f"GET /{words.some(3, '/')} HTTP/1.1\r\nHost: {words.some(1)}.example\r\nUser-Agent: Mozilla/5.0\r\n\r\n"
        head = f"HTTP/1.1 200 OK\r\nContent-Type: {kind}\r\nContent-Length: {len(body)}\r\n\r\n"
        dialogue += [(True, request.encode()), (False, head.encode() + body)]
    return dialogue


def tls(words: Words) -> Dialogue:
    """The two hellos of TLS 1.3, and then records of noise."""
    rng = words.rng

    def sized(width: int, body: bytes) -> bytes:
        return len(body).to_bytes(width, "big") + body

    def hello(kind: bytes, choices: bytes, extensions: bytes) -> bytes:
        body = b"\3\3" + rng.randbytes(32) + b"\0" + choices + sized(2, extensions)
        return b"\x16\3\3" + sized(2, kind + sized(3, body))

    def noise(size: int) -> bytes:
        return b"".join(b"\x17\3\3" + sized(2, rng.randbytes(min(left, 16384))) for left in range(size, 0, -16384))

    name = b"\0\0" + sized(2, sized(2, b"\0" + sized(2, f"{words.some(1)}.example".encode())))
    dialogue = [
        (True, hello(b"\1", b"\0\2\x13\1\1\0", name + b"\0\x2b\0\3\2\3\4")),
        (False, hello(b"\2", b"\x13\1\0", b"\0\x2b\0\2\3\4") + noise(3000)),
    ]
    for _ in range(rng.randint(1, 5)):
        dialogue += [(True, noise(400)), (False, noise(int(rng.lognormvariate(9.3, 1.2)) + 1))]
    return dialogue


def write(folder: Path) -> None:
    """Fills `folder` as a folder of inputs is laid out."""
    words = Words()
    for part in ("traffic", "patterns", "rules/generated"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    for name, port, dialogue, count in (("http", 80, http, 400), ("tls", 443, tls, 130)):
        frames = (frame for number in range(count) for frame in connection(number, port, dialogue(words)))
        pcap.write(folder / f"traffic/{name}.pcap", enumerate(frames))
    literals = [words.rare() for _ in range(RULES)]
    (folder / "patterns/generated.txt").write_text("".join(f"i {literal.encode().hex()}\n" for literal in literals))
    kinds = words.rng.choices(list(RULE_KINDS), list(RULE_KINDS.values()), k=RULES)
    (folder / "rules/generated/all.rules").write_text(
        "".join(
            f'alert {protocol} any any -> any any (msg:"generated"; {buffer} content:"{literal}"; nocase; sid:{sid};)\n'
            for sid, ((protocol, buffer), literal) in enumerate(zip(kinds, literals, strict=True), 1)
        )
    )
