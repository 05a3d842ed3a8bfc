"""Runs the named models of NIC in one guest, and each other scenario in a guest of its own."""

import signal
import sys
from collections.abc import Callable
from functools import partial

from . import forwarding, hosts, keeper, offload
from .common import Failure
from .guest import MODELS

SCENARIOS: dict[str, Callable[[], None]] = {
    "no-iommu": hosts.without_iommu,
    "interfaces": hosts.kernel_interfaces,
    "reset": hosts.device_reset,
    "keeper": keeper.run,
    "offload": offload.run,
}


def main() -> int:
    known = [*MODELS, *SCENARIOS]
    names = sys.argv[1:] or known
    if not set(names) <= set(known):
        print(f"usage: scripts/test-nics [{' | '.join(known)}]...", file=sys.stderr)
        return 2
    # Unwinding ends the guest.
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    runs = [scenario for name, scenario in SCENARIOS.items() if name in names]
    if models := [model for model in MODELS if model in names]:
        runs.insert(0, partial(forwarding.run, models))
    failed = 0
    for run in runs:
        try:
            run()
        except Failure as failure:
            print(failure, *getattr(failure, "__notes__", []), sep="\n", flush=True)
            failed += 1
    print(f"guests: {len(runs) - failed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
