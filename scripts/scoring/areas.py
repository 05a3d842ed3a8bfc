"""The count of cases that pass in each area."""

from collections import Counter

NO_CASES = "no case was found; --help describes the folder's form"


class Areas:
    def __init__(self) -> None:
        self._total: Counter[str] = Counter()
        self._passed: Counter[str] = Counter()

    def add(self, area: str, passed: bool) -> None:
        self._total[area] += 1
        self._passed[area] += passed

    def reach(self, percent: float) -> bool:
        """Whether there were cases, and each area passed this share of its own."""
        return bool(self._total) and all(100 * self._passed[area] >= percent * n for area, n in self._total.items())

    def __str__(self) -> str:
        if not self._total:
            return NO_CASES
        each = ", ".join(f"{area} {self._passed[area]}/{n}" for area, n in self._total.items())
        return f"passed {self._passed.total()} of {self._total.total()}: {each}"
