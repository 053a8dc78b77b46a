"""Brings what an earlier release saved up to the present format. No other module knows of those."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from solvers.games.protocols import Profile
from solvers.results.bidding import SAMPLED_TYPES, Bidding, as_bids, by_strategy
from solvers.results.legend import Legend
from solvers.results.storage import is_held
from solvers.strategies.strategy import Strategy
from solvers.support.sampling import lattice


def migrated_checkpoint(
    content: dict[str, Any], version: int, identity: dict[str, Any]
) -> dict[str, Any]:
    """Before version 8, a run goes on from its best profile, by the method of the present one,
    which has this `identity`. Whatever is resumed is verified anew."""
    if version >= 8:
        return content
    saved, state = content["identity"] | {"method": identity["method"]}, content["state"]
    if "digest" in identity["game"] and "digest" not in saved["game"]:
        # Before version 6, users' code was known by name.
        named = {key: part for key, part in saved["game"].items() if key not in ("rule", "class")}
        saved["game"] = named | {"digest": identity["game"]["digest"]}
    best = state["best"] or state["current"]
    return {
        "identity": saved,
        "state": {"current": best, "best": best, "history": state["history"]},
    }


def migrated_result(content: dict[str, Any], version: int) -> dict[str, Any]:
    """Before version 4, a report has no sample of bids. Other fields that are new have defaults."""
    if version < 4:
        found = _resampled(Legend(content["game"]), content["profile"], content["groups"])
        content["report"]["bidding"] = {name: vars(each) for name, each in found.items()}
    return content


def _resampled(
    legend: Legend, profile: Profile, groups: Mapping[str, Sequence[str]]
) -> dict[str, Bidding]:
    """The bids of the policies that the file holds, at types that are spread evenly."""
    boxes = {}
    for agent, policy in profile.items():
        box = legend.type_bounds(agent)
        if isinstance(policy, Strategy):
            box = np.array([axis[[0, -1]] for axis in policy.axes]).T
        if box is not None and is_held(policy):
            boxes[agent] = box

    def sample(agent: str) -> Bidding:
        (low, high), curve = boxes[agent], boxes[agent].shape[1] == 1
        types = low + (high - low) * lattice(SAMPLED_TYPES, len(low), 0)
        types = np.linspace(low, high, SAMPLED_TYPES + 1) if curve else types
        bids, values = profile[agent](types), legend.values(agent, types)
        truthful = as_bids(types if values is None else values, bids)
        return Bidding([agent], boxes[agent], types, truthful, bids, curve)

    named = legend.roles or groups
    roles = {role: agents for role, agents in named.items() if boxes.keys() >= set(agents)}
    placed = {agent for agents in roles.values() for agent in agents}
    return by_strategy({**roles, **{a: [a] for a in boxes if a not in placed}}, profile, sample)
