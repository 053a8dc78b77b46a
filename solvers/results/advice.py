"""What a result says when it misses its target: who is behind, and what to try next."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from solvers.results.digits import vector
from solvers.results.report import AgentReport


class Advice(NamedTuple):
    """One piece of advice, in the words of each interface."""

    python: str
    command: str


_GO_ON = "save the result with --out and go on from it with --initial"
ADVICE = {
    "time": Advice(
        "the time limit passed; raise time_limit, or go on from here with initial=",
        f"the time limit passed; raise --time-limit, or {_GO_ON}",
    ),
    "iterations": Advice(
        "the iterations ran out; raise max_iterations, or go on from here with initial=",
        f"the iterations ran out; {_GO_ON}",
    ),
    "interrupted": Advice("interrupted; go on from here with initial=", f"interrupted; {_GO_ON}"),
    "stalled": Advice(
        "the loss stopped falling; try a larger epsilon, another seed or another initial=",
        "the loss stopped falling; try a larger --epsilon, another --seed or another --initial",
    ),
}


def missed(target: float, reports: Mapping[str, AgentReport], ending: str) -> str:
    """The message of a run that came to this `ending` short of the target."""
    behind = [agent for agent, report in reports.items() if report.upper > target]
    worst, *others = sorted(behind, key=lambda agent: -reports[agent].epsilon)
    report = reports[worst]
    margin = " by the margin of two standard errors" if report.epsilon <= target else ""
    also = f", and {', '.join(others)} {'are' if others[1:] else 'is'} behind too" if others else ""
    value, bid = (vector(each, report.spread) for each in (report.worst_value, report.best_bid))
    return (
        f"Missed the target {target:g}{margin}: {worst} gains {report.loss()} at the type "
        f"({value}) by bidding ({bid}){also}. "
        f"Why it ended: {ADVICE.get(ending, ADVICE['stalled']).python}"
    )


def for_command_line(message: str) -> str:
    """The message, with options in the place of Python's arguments."""
    for python, command in ADVICE.values():
        message = message.replace(python, command)
    return message
