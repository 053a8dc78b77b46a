"""Picks the way to compute expected utility that a game's structure allows."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.games.structure import Kind, Structure
from solvers.support.sampling import Points
from solvers.support.workers import Workers
from solvers.utility.expectation import Expectation
from solvers.utility.integrals import Integrals
from solvers.utility.play import Blocks, Play, Rivals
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


class CommonSample:
    """Expected utilities against one profile after another, all on the one block of `points`.

    A game with integrals uses `nodes` instead.
    """

    def __init__(self, game: Structure, points: Points, nodes: int, workers: Workers) -> None:
        self._game, self.points, self._nodes, self._workers = game, points, nodes, workers

    @cached_property
    def _types(self) -> dict[str, Array]:
        return self._game.draw_types(*self.points)

    def against(self, profile: Profile, agents: Sequence[str]) -> list[Expectation]:
        """One expectation for each of `agents`."""
        game, workers = self._game, self._workers
        if game.kind is Kind.INTEGRALS:
            return [by_integrals(game, agent, profile, self._nodes) for agent in agents]
        if game.kind is Kind.LINEAR:
            bids = {agent: profile[agent](types) for agent, types in self._types.items()}
            sample = [(1.0, Rivals({}, bids))]
            return [_unpaired(Table(game, a, linear=True), sample, workers) for a in agents]
        return [Plain(game, agent, profile, self.points, workers) for agent in agents]
