"""Three baleens behind Open vSwitch: see scripts/test-fleet."""
