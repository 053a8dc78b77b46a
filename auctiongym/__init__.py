"""Combinatorial auctions as reinforcement-learning environments."""

from auctiongym.auctions.auction import Auction, Outcome
from auctiongym.auctions.bidder import Bidder
from auctiongym.auctions.dependence import ClaytonCopula, GaussianCopula, SharedValue
from auctiongym.auctions.domains import (
    beck_ott,
    llg,
    lllgg,
    lllggg,
    llllgg,
    locals_and_global,
    ring,
    single_item,
    spectrum,
)
from auctiongym.auctions.samples import Samples
from auctiongym.envs.batch import BatchEnv
from auctiongym.envs.multi_agent import env, parallel_env
from auctiongym.envs.registration import register
from auctiongym.formats.auctions import load_auction
from auctiongym.formats.bids import Bid, read_bids
from auctiongym.games.clock import ClockAuction
from auctiongym.policies import Declared, Model
from auctiongym.prices import price
from auctiongym.pricing.rules import WeightedCore, core_rules
from auctiongym.support.utility import Utility

__all__ = [
    "Auction",
    "BatchEnv",
    "Bid",
    "Bidder",
    "ClaytonCopula",
    "ClockAuction",
    "Declared",
    "GaussianCopula",
    "Model",
    "Outcome",
    "Samples",
    "SharedValue",
    "Utility",
    "WeightedCore",
    "beck_ott",
    "core_rules",
    "env",
    "llg",
    "lllgg",
    "lllggg",
    "llllgg",
    "load_auction",
    "locals_and_global",
    "parallel_env",
    "price",
    "read_bids",
    "ring",
    "single_item",
    "spectrum",
]

register()
