"""Combinatorial auctions as reinforcement-learning environments."""

from auctiongym.auction import Auction, Outcome
from auctiongym.bidder import Bidder
from auctiongym.domains import llg, lllgg, llllgg
from auctiongym.envs.batch import BatchEnv
from auctiongym.envs.multi_agent import env, parallel_env
from auctiongym.envs.registration import register
from auctiongym.models import Model

__all__ = [
    "Auction",
    "BatchEnv",
    "Bidder",
    "Model",
    "Outcome",
    "env",
    "llg",
    "lllgg",
    "llllgg",
    "parallel_env",
]

register()
