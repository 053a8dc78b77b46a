"""The ids ``auctiongym/LLG-v0``, ``LLLGG-v0`` and ``Auction-v0``, in both libraries."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium
import pettingzoo

from auctiongym.auctions.auction import Auction
from auctiongym.auctions.domains import llg, lllgg
from auctiongym.envs.multi_agent import ParallelAuctionEnv, TurnAuctionEnv
from auctiongym.envs.single_agent import AuctionEnv, VectorAuctionEnv


def _given(auction: Auction) -> Auction:
    return auction


@dataclass(frozen=True)
class _EntryPoint:
    """Gives the domain the arguments that it names, and the environment the rest."""

    domain: Callable[..., Auction]
    face: Any

    @property
    def metadata(self) -> Any:
        return self.face.metadata

    def __call__(self, **options: Any) -> Any:
        names = inspect.signature(self.domain).parameters
        auction = self.domain(**{name: options.pop(name) for name in names if name in options})
        return self.face(auction, **options)


_DOMAINS: dict[str, Callable[..., Auction]] = {"LLG": llg, "LLLGG": lllgg, "Auction": _given}

# Gymnasium gets the names of these, since only a spec without callables can be written as JSON.
LLG, LLG_VECTOR = _EntryPoint(llg, AuctionEnv), _EntryPoint(llg, VectorAuctionEnv)
LLLGG, LLLGG_VECTOR = _EntryPoint(lllgg, AuctionEnv), _EntryPoint(lllgg, VectorAuctionEnv)
AUCTION, AUCTION_VECTOR = _EntryPoint(_given, AuctionEnv), _EntryPoint(_given, VectorAuctionEnv)


def register() -> None:
    """Register the ids."""
    for name, domain in _DOMAINS.items():
        key = f"auctiongym/{name}-v0"
        entry = f"{__name__}:{name.upper()}"
        gymnasium.register(key, entry, vector_entry_point=f"{entry}_VECTOR")
        pettingzoo.register("parallel", key, entry_point=_EntryPoint(domain, ParallelAuctionEnv))
        pettingzoo.register("aec", key, entry_point=_EntryPoint(domain, TurnAuctionEnv))
