"""Picks the way to compute expected utility that a game's structure allows."""

from __future__ import annotations

from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.support.sampling import Points
from solvers.support.workers import Workers
from solvers.utility.expectation import Expectation
from solvers.utility.integrals import Integrals
from solvers.utility.play import Blocks, Play
from solvers.utility.samples import Plain, WinningRegion
from solvers.utility.tables import Table, Tabulated


def by_integrals(
    game: Structure, agent: str, profile: Profile, nodes: int, draws: int = 1
) -> Integrals:
    """Quadrature over about `nodes` types of each rival, whose policy is called `draws` times."""
    if game.exact is None:
        raise ValueError("quadrature needs an auction with the shape of LLG; sample instead")
    table = game.exact.table(agent, profile, nodes, draws)
    return Integrals(table, agent in game.exact.coupled_agents)


def monte_carlo(
    game: Structure,
    agent: str,
    profile: Profile,
    points: Points,
    workers: Workers,
    region: bool = True,
) -> Expectation:
    """The fastest sampler that the game offers. `region` allows sampling the winning region only,
    which needs pure rivals."""
    if region and game.exact is not None:
        sampler = game.exact.winning_region(agent, profile)
        if sampler is not None:
            return WinningRegion(sampler, points)
    if game.is_linear:
        table = Table(game, agent, linear=True)
        return _unpaired(table, independent_sample(table, profile, points), workers)
    return Plain(game, agent, profile, points, workers)


def independent_sample(table: Table, profile: Profile, points: Points) -> Blocks:
    """The rivals' bids at `points`, for one table alone. They are drawn a block at a time."""
    in_order = {agent: profile[agent] for agent in table.game.agents}
    return Play(in_order, blocks_at_once=1).at(table.source, table.agent, points)


def _unpaired(table: Table, sample: Blocks, workers: Workers) -> Tabulated:
    """With no control variate, and for many small calls, which are not worth overlapping."""
    return Tabulated(table, sample, 1, workers, overlap=False)
