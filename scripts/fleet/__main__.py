"""Each claim about the fleet, in turn."""

import sys
import tempfile
from pathlib import Path

from nics.common import Failure, require, step

from . import traffic, updates
from .network import CLIENTS, Network


def check(network: Network) -> None:
    with step("both directions of each flow meet one instance, and every instance has flows"):
        places = traffic.locate(network, CLIENTS)
        require(set(places.values()) == set(network.instances), "an instance has no flow")
    with step("fragments follow their flow"):
        require(traffic.locate_fragments(network) == places, "fragments went to other instances")
    with step("every marked request is blocked"):
        traffic.require_blocked(network, "marked", traffic.MARKED)
    with step("an update that one dry run refuses changes nothing"):
        updates.refused_in_the_dry_run(network)
    with step("an update that one reload refuses is rolled back everywhere"):
        updates.refused_in_the_reload(network)
    with step("an update that cannot reach one host changes nothing"):
        updates.host_out_of_reach(network)
    with step("a good update reaches every instance"):
        updates.accepted(network)
    with step("losing an instance moves only its own flows"):
        traffic.lose_an_instance(network, places)
    with step("every marked request is still blocked"):
        traffic.require_blocked(network, "marked", traffic.MARKED)


def main() -> int:
    with tempfile.TemporaryDirectory(prefix="baleen-fleet-", ignore_cleanup_errors=True) as folder:
        try:
            check(Network(Path(folder), traffic.RULES))
        except (Failure, OSError) as failure:
            print(failure)
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
