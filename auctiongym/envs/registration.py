"""An id in both libraries for each game in the catalogue, two clocks, and two for any game."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import gymnasium
import pettingzoo

from auctiongym.auctions.domains import llg, spectrum
from auctiongym.envs.multi_agent import ParallelAuctionEnv, TurnAuctionEnv
from auctiongym.envs.single_agent import AuctionEnv, VectorAuctionEnv
from auctiongym.games.catalogue import Entry, watch
from auctiongym.games.clock import ClockAuction
from auctiongym.pricing.rules import Rule


@dataclass(frozen=True)
class _EntryPoint:
    """Gives the game the arguments that it names, and the environment the rest."""

    entry: Entry
    face: Any

    @property
    def metadata(self) -> Any:
        return self.face.metadata

    def __call__(self, **options: Any) -> Any:
        own = {name: options.pop(name) for name in self.entry.parameters if name in options}
        return self.face(self.entry.make(**own), **options)


class _Given(Entry):
    """Stands for the game that is passed under its name."""

    def make(self, **parameters: Any) -> Any:
        return self.build(**parameters)


def _auction(auction: Any) -> Any:
    return auction


def _game(game: Any) -> Any:
    return game


def _llg_clock(
    rule: Rule = "quadratic",
    increment: float = 0.1,
    reveal: str = "demand",
    supplementary: bool = False,
) -> ClockAuction:
    return ClockAuction(llg(rule), increment, reveal=reveal, supplementary=supplementary)


def _spectrum_clock(
    rule: Rule = "quadratic",
    growth: float = 0.1,
    reveal: str = "demand",
    supplementary: bool = False,
) -> ClockAuction:
    return ClockAuction(spectrum(rule), growth=growth, reveal=reveal, supplementary=supplementary)


def _register(entry: Entry) -> None:
    # Gymnasium gets attributes of this module, as only a spec without callables can become JSON.
    single, vector = entry.name.upper(), f"{entry.name.upper()}_VECTOR"
    globals()[single] = _EntryPoint(entry, AuctionEnv)
    globals()[vector] = _EntryPoint(entry, VectorAuctionEnv)
    gymnasium.register(entry.id, f"{__name__}:{single}", vector_entry_point=f"{__name__}:{vector}")
    pettingzoo.register("parallel", entry.id, entry_point=_EntryPoint(entry, ParallelAuctionEnv))
    pettingzoo.register("aec", entry.id, entry_point=_EntryPoint(entry, TurnAuctionEnv))


def register() -> None:
    """Register the ids, and those of the games that join the catalogue later."""
    _register(_Given("auction", _auction))
    _register(_Given("game", _game))
    _register(Entry("llg_clock", _llg_clock))
    _register(Entry("spectrum_clock", _spectrum_clock))
    watch(_register)
