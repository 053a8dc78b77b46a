"""An ordered list of searches, as one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pkgutil import resolve_name
from typing import Any

from solvers.engines.costs import Cost
from solvers.games.protocols import Profile
from solvers.search.method import Problem, Step
from solvers.search.search import Feedback, Search

SEARCHES = {
    "shooting": "shooting.search:ShootingSearch",
    "response": "response:ResponseSearch",
    "descent": "descent.search:DescentSearch",
    "envelope": "envelope:EnvelopeSearch",
    "schedules": "schedules:ScheduleSearch",
    "menus": "menus.search:MenuSearch",
    "mixtures": "mixtures.search:MixtureSearch",
    "paper": "given:GivenSearch",
}
"""Each is imported only when its turn comes, since that takes as long as solving LLG."""


def search_named(name: str, *arguments: Any) -> Search[Any]:
    search: Search[Any] = resolve_name(f"solvers.search.{SEARCHES[name]}")(*arguments)
    return search


@dataclass
class Turn:
    """The `place` of the search that is under way, and its `state`, or None once it has ended."""

    place: int = -1
    state: Any = None


class Fallbacks(Search[Turn]):
    """When a search ends short, the next that applies goes on from the best profile so far."""

    name = "auto"

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names

    def _search(self, place: int) -> Search[Any]:
        return search_named(self._names[place])

    def init(
        self, problem: Problem, profile: Profile, feedback: Feedback
    ) -> tuple[Turn, Step] | None:
        step = self.step(problem, profile, turn := Turn(), feedback)
        return None if step is None else (turn, step)

    def step(
        self, problem: Problem, profile: Profile, state: Turn, feedback: Feedback
    ) -> Step | None:
        step = None
        if state.state is not None:
            step = self._search(state.place).step(problem, profile, state.state, feedback)
        while step is None and state.place + 1 < len(self._names):
            state.place += 1
            begun = self._search(state.place).init(problem, profile | feedback.best, feedback)
            state.state, step = begun or (None, None)
        if step is not None and step.exhausted and state.place + 1 < len(self._names):
            state.state, step = None, replace(step, exhausted=False)
        return step

    def load(self, saved: Any) -> Turn:
        place, state = saved["place"], saved["state"]
        return Turn(place, state and self._search(place).load(state))

    def name_in(self, state: Turn) -> str:
        search = self._search(state.place)
        return search.name if state.state is None else search.name_in(state.state)

    def step_cost(self, problem: Problem) -> Cost:
        return self._search(0).step_cost(problem)
