"""Four games from a utility function alone, each solved and compared with its closed form."""

import sys

import numpy as np
from gymnasium.spaces import Box
from scipy import stats

import solvers


def two_bidders(payoff, top_bid=1.0, sampler=None):
    """`payoff(value, rival's value, bid, rival's bid, chance of winning)` as a game."""

    def utility(values, bids):
        (v, w), (b, c) = ((side["a"][:, 0], side["b"][:, 0]) for side in (values, bids))
        wins = (b > c) + 0.5 * (b == c)
        return {"a": payoff(v, w, b, c, wins), "b": payoff(w, v, c, b, 1 - wins)}

    return solvers.FunctionGame(
        priors={"a": stats.uniform(), "b": stats.uniform()},
        bid_spaces={"a": Box(0, top_bid, (1,)), "b": Box(0, top_bid, (1,))},
        utility=utility,
        roles={"bidder": ["a", "b"]},
        sampler=sampler,
    )


def correlated(uniforms, given):
    """Uniform signals with the joint density 1 + (1 - 2v)(1 - 2w): one, then the other given it."""
    first, second = "ba" if "b" in given else "ab"
    known, share = given.get(first, uniforms[:, :1]), uniforms[:, 1:]
    other = share / (1 - known + np.sqrt((1 - known) ** 2 - (1 - 2 * known) * share))
    return {first: known, second: other}


def root(surplus):
    return np.copysign(np.sqrt(np.abs(surplus)), surplus)


GAMES = {
    "first price": (two_bidders(lambda v, w, b, c, wins: wins * (v - b)), lambda v: v / 2),
    "all-pay": (two_bidders(lambda v, w, b, c, wins: wins * v - b), lambda v: v**2 / 2),
    "risk averse": (two_bidders(lambda v, w, b, c, wins: wins * root(v - b)), lambda v: v / 1.5),
    # Second price for a good that is worth the sum of two correlated signals.
    "common value": (
        two_bidders(
            lambda v, w, b, c, wins: wins * (v + w - c),
            top_bid=3.0,
            sampler=correlated,
        ),
        lambda v: 2 * v,
    ),
}

if __name__ == "__main__":
    values = np.linspace(0.2, 0.9, 71)[:, None]
    for name, (game, known) in GAMES.items():
        solvers.check_game(game)
        result = solvers.solve(game, epsilon=1e-2 if "--quick" in sys.argv else 1e-4)
        gap = np.abs(result.profile["a"](values) - known(values)).max()
        print(f"{name}: epsilon {result.epsilon:.1e}, {gap:.4f} from the closed form")
