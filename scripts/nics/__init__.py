"""baleen on emulated PCI NICs, judged by what arrives on the far wire. `scripts/test-nics` runs it."""
