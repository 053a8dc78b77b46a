"""A role is a name for agents that share a strategy, and may stand for them as a key."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from auctiongym.auctions.bidder import Bidder


def roles_among(bidders: Sequence[Bidder]) -> dict[str, list[str]]:
    """The agents of each role. No name may stand for two things."""
    agents = [bidder.name for bidder in bidders]
    roles: dict[str, list[str]] = {}
    for bidder in bidders:
        if agents.count(bidder.name) > 1:
            raise ValueError(f"two bidders are named {bidder.name!r}")
        if bidder.role != bidder.name and bidder.role in agents:
            raise ValueError(f"the role {bidder.role!r} is also a bidder's name")
        roles.setdefault(bidder.role, []).append(bidder.name)
    return roles


def agents_named(game: Any, key: str) -> list[str]:
    """The agent of that name, or the agents of that role. A user's game may have no roles."""
    roles = getattr(game, "named_roles", getattr(game, "roles", {}))
    if key in game.agents:
        return [key]
    if key in roles:
        return list(roles[key])
    choices = ", ".join(dict.fromkeys([*roles, *game.agents]))
    raise ValueError(f"unknown agent or role {key!r}; choose from {choices}")
