"""The catalogue's games, first price with reserves, and games such as users write."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from scipy import stats

import auctiongym
import solvers
from auctiongym import games
from benchmarks.common import Row, timed

Setting = tuple[str, dict[str, Any]]

ONE_NUMBER: list[Setting] = [
    ("first_price", {}),
    ("second_price", {}),
    ("third_price", {}),
    ("third_price", {"bidders": 5}),
    ("all_pay", {}),
    ("all_pay", {"bidders": 3, "attrition": 0.5}),
    ("mineral_rights", {}),
    ("affiliated_values", {}),
    ("crowdsourcing", {}),
    ("crowdsourcing", {"bidders": 4, "first_prize": 0.6, "second_prize": 0.4}),
    ("tullock", {}),
    ("tullock", {"bidders": 3, "exponent": 0.5}),
    ("bargaining", {}),
    ("bargaining", {"weight": 0.3}),
]
UNIT_RULES = "vickrey", "uniform_price", "pay_as_bid"
TWO_UNITS: list[Setting] = [
    *((name, {}) for name in (*UNIT_RULES, "split_award")),
    ("pay_as_bid", {"flat": True}),
]
SIX_UNITS: list[Setting] = [(name, {"bidders": 3, "units": 6}) for name in UNIT_RULES]


def _solved(label: str, game: Any, epsilon: float, limit: float) -> Row:
    result = solvers.solve(game, epsilon, time_limit=3 * limit)
    text = f"{label}: epsilon {result.epsilon:.1e}, {result.seconds:.1f} s"
    return text, f"{epsilon:g} in {limit} s", result.converged and result.seconds <= limit


def _label(name: str, parameters: dict[str, Any]) -> str:
    return " ".join([name, *(f"{key}={value}" for key, value in parameters.items())])


def catalogue(settings: list[Setting], epsilon: float, limit: float) -> Iterator[Row]:
    for name, parameters in settings:
        yield _solved(_label(name, parameters), games.make(name, **parameters), epsilon, limit)


def reserves() -> Iterator[Row]:
    for n, reserve in ((2, 0.5), (3, 0.25), (4, 0.7), (5, 0.4)):
        result = solvers.solve(auctiongym.single_item(n, reserves=reserve), 1e-4)
        values = np.linspace(reserve + 0.001, 1, 200)[:, None]
        known = (n - 1) * values / n + reserve**n / (n * values ** (n - 1))
        gap = np.abs(result.profile["bidder_0"](values) - known).max()
        text = (
            f"{n} bidders, reserve {reserve}: epsilon {result.epsilon:.1e}, {result.seconds:.1f} s"
        )
        met = result.converged and result.seconds <= 10 and gap < 0.01
        yield f"{text}, {gap:.4f} from the closed form", "0.0001 in 10 s", met
    for n in (2, 3, 4, 5):
        priors = [stats.uniform(0, top) for top in np.linspace(1, 1.6, n)]
        auction = auctiongym.single_item(priors, reserves=0.3)
        yield _solved(f"{n} unequal bidders, reserve 0.3", auction, 1e-4, 10)


def _wins(bid: Any, other: Any) -> Any:
    return (1 + np.sign(bid - other)) / 2


def _pair(payoff: Callable[..., Any], priors: list[Any], top: float = 1.0) -> solvers.FunctionGame:
    """`payoff(type, rival's type, bid, rival's bid)` as a game. One prior makes it symmetric."""

    def utility(values: Any, bids: Any) -> dict[str, Any]:
        (v, w), (b, c) = ((side["a"][:, 0], side["b"][:, 0]) for side in (values, bids))
        return {"a": payoff(v, w, b, c), "b": payoff(w, v, c, b)}

    spaces, roles = dict.fromkeys("ab", Box(0, top, (1,))), {"all": ["a", "b"]}
    return solvers.FunctionGame(
        {"a": priors[0], "b": priors[-1]}, spaces, utility, roles=None if priors[1:] else roles
    )


def own_games() -> dict[str, solvers.FunctionGame]:
    even, hump = stats.uniform(), stats.beta(2, 3)
    return {
        "Cournot": _pair(lambda v, w, b, c: b * (1 - b - c - v), [even, hump]),
        "Bertrand": _pair(lambda v, w, b, c: _wins(c, b) * (b - v) * (1.2 - b), [even], 1.2),
        "entry fee": _pair(lambda v, w, b, c: (b > 0) * (_wins(b, c) * (v - b) - 0.05), [even]),
        "average price": _pair(lambda v, w, b, c: _wins(b, c) * (v - (b + c) / 2), [hump]),
        "handicap": _pair(lambda v, w, b, c: _wins(b, c) * (v - b), [even, stats.uniform(0.5, 1)]),
        "wallet": _pair(lambda v, w, b, c: _wins(b, c) * (v + w / 2 - b), [even], 2.0),
        "costly effort": _pair(lambda v, w, b, c: _wins(b, c) - (0.5 + v) * b, [even], 2.0),
        "public good": _pair(lambda v, w, b, c: v * np.sqrt(b + c + 0.01) - b, [even]),
    }


def own() -> Iterator[Row]:
    for name, game in own_games().items():
        yield _solved(name, game, 1e-4, 10)


def closed_forms() -> Iterator[Row]:
    for name, parameters in (*ONE_NUMBER, *TWO_UNITS, ("uniform_price", {"units": 3, "demand": 2})):
        for kind, profile in games.equilibria(name, **parameters).items():
            report, seconds = timed(solvers.evaluate, games.make(name, **parameters), profile)
            text = (
                f"{_label(name, parameters)}, {kind}: {report.epsilon:.0e} +- {report.stderr:.0e}"
            )
            met = report.epsilon <= 3 * report.stderr + 1e-7
            yield f"{text}, {seconds:.1f} s", "zero within its error", met


def several() -> Iterator[Row]:
    for name in ("bargaining", "uniform_price"):
        found, seconds = timed(solvers.find_equilibria, games.make(name))
        yield f"{name}: {len(found)} equilibria, {seconds:.0f} s", "more than one", len(found) > 1


CASES: dict[str, Callable[[], Iterator[Row]]] = {
    "reserves": reserves,
    "one-number": partial(catalogue, ONE_NUMBER, 1e-4, 10),
    "own-games": own,
    "two-units": partial(catalogue, TWO_UNITS, 1e-3, 30),
    "six-units": partial(catalogue, SIX_UNITS, 5e-3, 300),
    "closed-forms": closed_forms,
    "several-equilibria": several,
}
