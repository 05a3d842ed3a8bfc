"""The packaged baleen in a guest, set up as docs/deployment.md says and run by systemd."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .common import PATIENCE, Failure, require, wait_until
from .guest import Guest, Nic

CONFIG = "/etc/baleen/baleen.toml"
# What one of the packaged rules drops.
MARK = b"BALEEN-TEST-DROP"


class Service:
    def __init__(self, guest: Guest) -> None:
        """Installs the package that `scripts/test-nics` built."""
        self.guest = guest
        guest.run(f"dpkg --force-unsafe-io -i {guest.share(Path(os.environ['BALEEN_DEB']))}")
        # Only the unit's time limits are changed: a busy host may stop the guest for seconds.
        limits = f"[Service]\nWatchdogSec={PATIENCE}\nTimeoutSec={PATIENCE}\n"
        guest.write("/etc/systemd/system/baleen.service.d/emulation.conf", limits)
        guest.run("systemctl daemon-reload")
        self._packaged = guest.run(f"cat {CONFIG}")
        self._invocation = ""

    def reserve_hugepages(self) -> None:
        self.guest.run("dpdk-hugepages.py --pagesize 2M --setup 512M")

    def bind(self, nics: Sequence[Nic], driver: str = "vfio-pci") -> None:
        addresses = " ".join(nic.address for nic in nics)
        self.guest.run(f"modprobe {driver}; dpdk-devbind.py --bind={driver} {addresses}")

    def configure(self, ports: Sequence[str], cores: Sequence[int], dataplane: str = "", sections: str = "") -> None:
        """Adds lines to the packaged configuration's `[dataplane]`, and sections that it lacks to its end."""
        lines = f"\n[dataplane]\nports = {json.dumps(ports)}\ncores = {list(cores)}\n{dataplane}\n"
        self.guest.write(CONFIG, self._packaged.replace("\n[dataplane]\n", lines) + sections)

    def doctor(self) -> tuple[int, str]:
        return self.guest.attempt("baleen doctor")

    def require_no_fault(self) -> None:
        status, report = self.doctor()
        require(status == 0, report)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Starts it and waits for its links. Afterwards it must stop cleanly, never having been restarted."""
        try:
            self.guest.run("systemctl start baleen")
            self._invocation = self._property("InvocationID")
            wait_until("the links are up", lambda: all(port["link"] == "up" for port in self.stats()["ports"]))
            yield
            require(self._property("InvocationID") == self._invocation, "systemd restarted it")
            self.guest.run("systemctl stop baleen")
            require(self._property("Result") == "success", "it did not stop cleanly")
        except Failure as failure:
            _, log = self.guest.attempt("baleen ctl stats || true; journalctl -u baleen -o cat -n 40")
            failure.add_note(log)
            raise

    def stats(self) -> Any:
        return json.loads(self.guest.run("baleen ctl stats --json"))["dataplane"]

    def log(self) -> str:
        """What it has printed since it last started."""
        return self.guest.run(f"journalctl --sync; journalctl -o cat _SYSTEMD_INVOCATION_ID={self._invocation}")

    def _property(self, name: str) -> str:
        return self.guest.run(f"systemctl show --value -p {name} baleen").strip()
