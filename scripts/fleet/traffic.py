"""What must hold of traffic through the fleet."""

import http.client
import itertools
import socket
from collections.abc import Iterable

from nics.common import PATIENCE, require, wait_until

from .network import CLIENTS, SERVER, Instance, Network

# Rules 2 and 4 need a flowbit, so each alerts only on an instance that has seen both parts of its flow.
RULES = """
alert tcp any any -> any 80 (content:"GET /"; flowbits:set,asked; flowbits:noalert; sid:1;)
alert tcp any 80 -> any any (content:"200 OK"; flowbits:isset,asked; sid:2;)
alert udp any any -> any 9 (content:"whole"; flowbits:set,whole; flowbits:noalert; sid:3;)
alert udp any any -> any 9 (content:"fragmented"; flowbits:isset,whole; sid:4;)
drop http any any -> any any (http.uri; content:"marked"; sid:5;)
"""
ANSWERED, FRAGMENTED, MARKED = 2, 4, 5
_rounds = itertools.count()


class Client:
    """A connection that is kept alive."""

    def __init__(self, address: str) -> None:
        self.address = address
        self._connection = http.client.HTTPConnection(SERVER, timeout=PATIENCE, source_address=(address, 0))

    def ask(self, query: str) -> None:
        self._connection.request("GET", f"/?{query}")

    def fetch(self, query: str = "") -> None:
        self.ask(query)
        require(self._connection.getresponse().read() == b"hello\n", f"{self.address} got a wrong page")


class Alerts:
    """One rule's alerts from now on."""

    def __init__(self, network: Network, sid: int) -> None:
        self._sid = sid
        self._earlier = {instance: len(instance.alerts(sid)) for instance in network.instances}

    def places(self, clients: Iterable[str]) -> dict[str, Instance]:
        """Waits for an alert about each client, and gives the one instance that has raised any."""
        wanted = set(clients)
        wait_until(f"rule {self._sid} alerts on each client", lambda: wanted <= dict(self._seen()).keys())
        seen = self._seen()
        require(len(seen) == len(dict(seen)), "a client was seen on two instances")
        return dict(seen)

    def _seen(self) -> set[tuple[str, Instance]]:
        return {
            (alert["dest_ip" if alert["src_ip"] == SERVER else "src_ip"], instance)
            for instance, earlier in self._earlier.items()
            for alert in instance.alerts(self._sid)[earlier:]
        }


def locate(network: Network, addresses: list[str]) -> dict[str, Instance]:
    """For each client, the instance that sees both directions of a new connection."""
    alerts = Alerts(network, ANSWERED)
    for address in addresses:
        Client(address).fetch()
    return alerts.places(addresses)


def locate_fragments(network: Network) -> dict[str, Instance]:
    alerts = Alerts(network, FRAGMENTED)
    for address in CLIENTS:
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.bind((address, 0))
            for datagram in b"whole", b"fragmented".rjust(4000):
                sender.sendto(datagram, (SERVER, 9))
        # The frames of all clients at once could overflow the switch's socket, and nothing sends them again.
        alerts.places([address])
    return alerts.places(CLIENTS)


def require_blocked(network: Network, word: str, sid: int) -> None:
    query, alerts = f"{word}-{next(_rounds)}", Alerts(network, sid)
    clients = [Client(address) for address in CLIENTS]
    for client in clients:
        client.ask(query)
    alerts.places(CLIENTS)
    # These follow the same paths, so a request that had passed would be in the log by now.
    require_allowed("clean")
    require(query not in network.served(), f"a request for {query} reached the server")


def require_allowed(word: str) -> None:
    for address in CLIENTS:
        Client(address).fetch(word)


def lose_an_instance(network: Network, before: dict[str, Instance]) -> None:
    victim = network.instances[1]
    clients = [Client(address) for address in CLIENTS]
    others = [client for client in clients if before[client.address] is not victim]
    for client in clients:
        client.fetch()

    victim.process.kill()

    def has_failed_over() -> bool:
        for client in others:
            client.fetch()
        return network.live_ports() == 4

    alerts = Alerts(network, ANSWERED)
    wait_until("the switch finds the instance gone", has_failed_over)
    # The victim's connections are picked up by the others.
    for client in clients:
        client.fetch()
    after = alerts.places(CLIENTS) | locate(network, CLIENTS)
    moved = {address for address in CLIENTS if after[address] is not before[address]}
    require(moved == {address for address in CLIENTS if before[address] is victim}, f"these moved: {moved}")
