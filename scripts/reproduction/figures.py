"""Figures 1 and 2."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

import auctiongym
import solvers
from reproduction.common import Scope, Setting, show
from reproduction.tables import solved
from solvers.games.structure import Structure
from solvers.oracles.integrals import IntegralOracle
from solvers.oracles.oracle import Query
from solvers.results.plots import heat_map
from solvers.strategies.strategy import grid_points
from solvers.support.workers import Workers
from solvers.utility.play import Play


def _curves(scope: Scope, setting: Setting, counts: list[int]) -> list[list[float]]:
    """For each count of points: the largest loss at them, Theorem 1, and the corner bound."""
    auction, profile = auctiongym.llg(*setting), solved(scope, setting, "adaptive").profile
    oracle = IntegralOracle(Query(Structure(auction), "local_0", Play(profile), 0, 1.0, Workers()))
    found = []
    for count in counts:
        _, best, own = oracle.search(np.linspace(0, 1, count)[:, None], thorough=False)
        proofs = (solvers.bound(auction, profile, count, name) for name in ("monotone", "corners"))
        found.append([(best - own).max(), *(proof.epsilon for proof in proofs)])
    return found


def bounds(scope: Scope) -> None:
    counts = [125, 500] if scope.quick else [62, 250, 1000, 4000, 16_000]
    independent = [setting for setting in scope.settings if setting[2] == 0]
    means = np.mean([_curves(scope, setting, counts) for setting in independent], axis=0)
    names = "estimate", "Theorem 1", "corner bound"
    rows = ([f"{n:,}", *(f"{e:.2e}" for e in row)] for n, row in zip(counts, means, strict=True))
    show(["points", *names], rows)
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    panel = figure.add_subplot(
        xlabel="points", ylabel=f"epsilon, mean of {len(independent)} settings"
    )
    panel.loglog(counts, means, ".-", label=names)
    panel.plot(128_000, 1e-5, "k*", label="the paper: Theorem 1 passes 1e-5")
    panel.legend()
    scope.save(figure, "figure-1.png")


def lllgg(scope: Scope) -> None:
    auction = auctiongym.lllgg()
    if scope.quick:
        result, precision = solvers.solve(auction, 0.02), 0.02
    else:
        result, precision = solvers.solve(auction, 1e-3), 2.0
    figure = Figure(figsize=(15, 3.5), layout="constrained")
    local, wide = (np.linspace(0, top, 65) for top in (1, 2))
    bids = result.profile["local_0"](grid_points([local, local]))
    first = result.profile["global_0"](grid_points([wide, wide]))[:, 0]
    excess = first - grid_points([wide, wide])[:, 0]
    panels = {
        "local: bid on bundle 1": (local, bids[:, 0]),
        "local: bid on bundle 2": (local, bids[:, 1]),
        "global: bid on bundle 1": (wide, first),
        "global: bid less value, bundle 1": (wide, excess),
    }
    for panel, (title, (axis, heights)) in zip(figure.subplots(1, 4), panels.items(), strict=True):
        heat_map(panel, axis, axis, heights)
        panel.set_title(title)
    scope.save(figure, "figure-2.png")
    rows = [
        ["epsilon", f"{result.epsilon:.1e}", "0.0037"],
        ["time", f"{result.seconds:.0f} s", "54,381 core-hours"],
        ["a global's largest overbid", f"{excess.max():.2f}", "drawn only"],
    ]
    show(["LLLGG quadratic", "ours", "paper"], rows)

    def estimates(name: str, profile: object, agent: str) -> list[str]:
        options = {"agents": agent, "precision": precision}
        reports = (
            solvers.evaluate(auction, profile, method=m, **options) for m in ("auto", "paper")
        )
        return [name, agent, *(f"{r.epsilon:.6f} ± {r.stderr:.6f}" for r in reports)]

    cases = [("truthful", None, "local_0"), ("truthful", None, "global_0")]
    cases += [("solved", result, "local_0"), ("solved", result, "global_0")]
    rows = (estimates(*case) for case in cases[: 1 if scope.quick else None])
    show(["profile", "agent", 'epsilon by "auto"', 'by "paper"'], rows)
