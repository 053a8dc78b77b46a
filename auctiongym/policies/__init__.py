"""Turns users' policies into checked functions from types ``(n, d)`` to bids ``(n, k)``."""

from auctiongym.auctions.roles import agents_named
from auctiongym.auctions.truthful import Policy, Truthful
from auctiongym.policies.calling import Declared
from auctiongym.policies.checked import CheckedPolicy
from auctiongym.policies.models import Model
from auctiongym.policies.opponents import read_opponents
from auctiongym.policies.reading import ByType, Padded, by_agent, read_policies, read_profile

__all__ = [
    "ByType",
    "CheckedPolicy",
    "Declared",
    "Model",
    "Padded",
    "Policy",
    "Truthful",
    "agents_named",
    "by_agent",
    "read_opponents",
    "read_policies",
    "read_profile",
]
