"""The ids ``auctiongym/LLG-v0``, ``LLLGG-v0`` and ``Auction-v0``, in both libraries."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium
import pettingzoo

from auctiongym.auction import Auction
from auctiongym.domains import llg, lllgg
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


def register() -> None:
    """Register the ids. PettingZoo has a registry from version 1.28."""
    domains: dict[str, Callable[..., Auction]] = {"LLG": llg, "LLLGG": lllgg, "Auction": _given}
    for name, domain in domains.items():
        key = f"auctiongym/{name}-v0"
        single, vector = _EntryPoint(domain, AuctionEnv), _EntryPoint(domain, VectorAuctionEnv)
        gymnasium.register(key, single, vector_entry_point=vector)
        if hasattr(pettingzoo, "register"):
            pettingzoo.register(
                "parallel", key, entry_point=_EntryPoint(domain, ParallelAuctionEnv)
            )
            pettingzoo.register("aec", key, entry_point=_EntryPoint(domain, TurnAuctionEnv))
