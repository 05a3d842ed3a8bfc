"""What a guest boots: Debian's kernel, and an initramfs that lays a small system over the host's /usr."""

import os
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

from .common import PATIENCE, host

HERE = Path(__file__).parent
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "baleen" / "guest"
EARLY_MODULES = "virtio_pci virtio_console 9pnet_virtio 9p overlay"
# All that the guest takes from the host's /etc.
HOST_SETTINGS = ["adduser.conf", "alternatives", "ld.so.cache", "login.defs"]

# systemctl would otherwise give systemd 25 seconds to answer.
AGENT_UNIT = f"""\
[Unit]
Wants=basic.target
After=basic.target

[Service]
ExecStart=/usr/bin/python3 -I -S /etc/agent.py
Environment=SYSTEMD_BUS_TIMEOUT={PATIENCE}
StandardError=kmsg+console
"""


@dataclass(frozen=True)
class Image:
    kernel: Path
    initramfs: Path
    # The folder that holds lib/modules.
    modules: Path


def build(folder: Path) -> Image:
    """Writes the initramfs into `folder`."""
    packages = _unpacked_packages()
    (kernel,) = packages.glob("boot/vmlinuz-*")
    release = kernel.name.removeprefix("vmlinuz-")

    root = folder / "initramfs"
    for name in ["bin", "modules", "seed"]:
        (root / name).mkdir(parents=True)
    shutil.copy(packages / "bin/busybox", root / "bin")
    shutil.copy(HERE / "init", root)
    needed = host(f"modprobe -C /dev/null -d {packages} -S {release} --show-depends -a {EARLY_MODULES}")
    in_order = dict.fromkeys(line.split()[1] for line in needed.splitlines() if line.startswith("insmod"))
    for number, module in enumerate(in_order):
        shutil.copy(module, root / f"modules/{number:02}-{Path(module).name}")
    _write_settings(root / "seed")
    _write_units(root / "seed/etc/systemd")

    host("find . | cpio --quiet -o -H newc >../initramfs.cpio", root)
    return Image(kernel, folder / "initramfs.cpio", packages)


def _unpacked_packages() -> Path:
    """The kernel and busybox. They are not installed, since either would change how the host boots."""
    if cached := max(CACHE.glob("linux-image-*"), default=None):
        return cached
    CACHE.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CACHE) as work:
        script = """
            apt-get update -qq || true
            kernel=$(apt-cache depends linux-image-amd64 | sed -n 's/.*Depends: linux-image/linux-image/p')
            apt-get download -qq "$kernel" busybox-static
            for package in *.deb; do dpkg -x "$package" root; done
            for name in bin lib; do [[ -e root/$name ]] || ln -s usr/$name root/$name; done
            depmod -b root "${kernel#linux-image-}"
            mv -T root "../$kernel"
        """
        host(script, Path(work))
    return max(CACHE.glob("linux-image-*"))


def _write_settings(root: Path) -> None:
    for name in ["etc", "var/lib/dpkg/info", "var/lib/dpkg/updates", "var/log"]:
        (root / name).mkdir(parents=True)
    for name in HOST_SETTINGS:
        host(f"cp -a /etc/{name} etc/", root)
    for name in ["passwd", "group"]:
        shutil.copy(f"/usr/share/base-passwd/{name}.master", root / "etc" / name)
    shutil.copy(HERE / "agent.py", root / "etc")
    (root / "etc/machine-id").write_text(os.urandom(16).hex() + "\n")

    # dpkg learns what the host's /usr holds, so that it checks a package's dependencies.
    fields = ["Package", "Status", "Architecture", "Multi-Arch", "Version", "Provides"]
    record = "".join(f"{field}: ${{{field}}}\\n" for field in fields) + "Maintainer: -\\nDescription: -\\n\\n"
    host(f"dpkg-query -W -f '{record}' | grep -v ': $' >var/lib/dpkg/status", root)
    for package in host("dpkg-query -W -f '${binary:Package} '").split():
        (root / f"var/lib/dpkg/info/{package}.list").touch()
    (root / "var/lib/dpkg/info/format").write_text("1\n")


def _write_units(settings: Path) -> None:
    """Masks all that the host's packages would start at boot, but for the journal."""
    shipped = Path("/usr/lib/systemd")
    masked = {f"system/{unit.name}" for unit in shipped.glob("system/*.target.wants/*.*")}
    masked -= {name for name in masked if "journald" in name or name.endswith(".target")}
    masked |= {f"system-generators/{generator.name}" for generator in shipped.glob("system-generators/*")}
    for name in masked:
        (settings / name).parent.mkdir(parents=True, exist_ok=True)
        (settings / name).symlink_to("/dev/null")
    (settings / "system/agent.service").write_text(AGENT_UNIT)
