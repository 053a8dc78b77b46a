"""The games that the catalogue starts with, each beside what gives its known equilibria."""

from collections.abc import Callable
from typing import Any

from auctiongym.auctions.domains import llg, lllgg
from auctiongym.games.builtin import closed_forms as known
from auctiongym.games.builtin import sequential, sequential_forms
from auctiongym.games.builtin.common_values import affiliated_values, mineral_rights
from auctiongym.games.builtin.contests import all_pay, crowdsourcing, tullock
from auctiongym.games.builtin.one_good import first_price, second_price, third_price
from auctiongym.games.builtin.positions import position
from auctiongym.games.builtin.simultaneous import exposure
from auctiongym.games.builtin.trade import bargaining, split_award
from auctiongym.games.builtin.units import pay_as_bid, uniform_price, vickrey
from auctiongym.policies import Declared


def _in_batches(closed_form: Callable[..., known.Known]) -> Callable[..., known.Known]:
    """The same policies, which need not be tried on one type after another before they are used."""
    return lambda **parameters: {
        name: {role: Declared(policy, "batch") for role, policy in profile.items()}
        for name, profile in closed_form(**parameters).items()
    }


_GAMES: list[tuple[Callable[..., Any], Callable[..., known.Known] | None]] = [
    (first_price, known.first_price),
    (second_price, known.second_price),
    (third_price, known.third_price),
    (all_pay, known.all_pay),
    (crowdsourcing, known.crowdsourcing),
    (tullock, None),
    (mineral_rights, known.mineral_rights),
    (affiliated_values, known.affiliated_values),
    (bargaining, known.bargaining),
    (split_award, known.split_award),
    (vickrey, known.vickrey),
    (uniform_price, known.uniform_price),
    (pay_as_bid, known.pay_as_bid),
    (position, known.position),
    (exposure, known.exposure),
    (llg, known.llg),
    (lllgg, known.lllgg),
    (sequential.sequential_sales, sequential_forms.sequential_sales),
    (sequential.sequential_llg, sequential_forms.sequential_llg),
    (sequential.stackelberg_bertrand, sequential_forms.stackelberg_bertrand),
    (sequential.elimination_contest, sequential_forms.elimination_contest),
]
GAMES = [(build, closed_form and _in_batches(closed_form)) for build, closed_form in _GAMES]
