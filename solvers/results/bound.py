"""What `bound` returns."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

from solvers.games.protocols import Profile


@dataclass(frozen=True, eq=False)
class Bound:
    """No type of any agent loses more than `epsilon` in `profile`.

    Attributes
    ----------
    epsilon : float
        The bound.
    theorem : str
        ``"corners"`` or ``"monotone"``.
    cells : int
        About how many cells each agent's types were cut into.
    relative : bool
        Whether losses are divided by the utility played.
    agents : dict of float
        The bound for each agent.
    assumptions : list of str
        What the bound rests on without proof. It is `certified` if there is nothing.
    sampling_error : float
        The part of `epsilon` that allows for sampling.
    confidence : float or None
        The probability with which a sampled bound holds, or None if nothing was sampled.
    profile : dict of policies
        The profile that the bound is about: the one given, made constant on each cell.

    Examples
    --------
    >>> import auctiongym
    >>> import solvers
    >>> proof = solvers.bound(auctiongym.llg(), cells=100)
    >>> print(proof)
    certified bound 0.01... (corners, profile constant on 100 cells)
    >>> proof.profile["local_0"]
    PiecewiseConstant(grid=(100,), bids=1)
    """

    epsilon: float
    theorem: str
    cells: int
    relative: bool
    agents: dict[str, float]
    assumptions: list[str]
    sampling_error: float
    confidence: float | None
    profile: Profile = field(repr=False)

    @property
    def certified(self) -> bool:
        """Whether every step is proved."""
        return not self.assumptions

    def to_dict(self) -> dict[str, Any]:
        """JSON data, without the profile."""
        own = {f.name: getattr(self, f.name) for f in fields(self) if f.repr}
        return own | {"certified": self.certified}

    def __str__(self) -> str:
        kind = "relative bound" if self.relative else "bound"
        if self.certified:
            kind = f"certified {kind}"
        lines = [
            f"{kind} {self.epsilon:.3g} ({self.theorem}, profile constant on {self.cells} cells)"
        ]
        if self.confidence is not None:
            lines.append(
                f"includes {self.sampling_error:.1g} for sampling, {self.confidence:.1%} confidence"
            )
        return "\n".join(lines + [f"assumes that {assumption}" for assumption in self.assumptions])
