"""What the parts share."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from auctiongym.known import SETTINGS
from auctiongym.support.files import atomic_write

Setting = tuple[str, float, float]


@dataclass(frozen=True)
class Scope:
    """How much to compute, and where the figures go."""

    quick: bool
    folder: Path

    @property
    def settings(self) -> list[Setting]:
        return SETTINGS[:1] if self.quick else SETTINGS

    @property
    def target(self) -> float:
        return 1e-3 if self.quick else 1e-5

    def save(self, figure: Figure, name: str) -> None:
        with atomic_write(self.folder / name) as file:
            figure.savefig(file, format="png", dpi=80)
        print(f"drew {self.folder / name}\n", flush=True)


def show(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a Markdown table, each row as soon as it is there."""
    print("|", " | ".join(header), "|\n|", " | ".join("---" for _ in header), "|")
    for row in rows:
        print("|", " | ".join(row), "|", flush=True)
    print()
