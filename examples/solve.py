"""Solve LLG with correlated locals, prove a bound, and keep the result."""

import auctiongym
import solvers

auction = auctiongym.llg(rule="proxy", gamma=0.5)
result = solvers.solve(auction, epsilon=1e-5, seed=0)
print(result, solvers.bound(auction, result.profile), sep="\n\n")
result.save("llg.npz")
result.plot("llg.png")
