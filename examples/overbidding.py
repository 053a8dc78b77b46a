"""Beck and Ott's LLG: a local may bid on the package too, though it adds nothing to its value.

That bid raises the other local's VCG price, and so lowers the bidder's own core price.
"""

import auctiongym
import solvers
from auctiongym.known import llg_equilibrium

auction, plain = auctiongym.beck_ott(), llg_equilibrium()
report = solvers.evaluate(auction, {"local": lambda v: plain(v) * [1, 0]}, agents="local_0")
local = report.agents["local_0"]
print(
    f"In LLG's equilibrium, a local with the value {local.worst_value[0]:.2f} gains "
    f"{local.epsilon:.3f} by bidding {local.best_bid[1]:.2f} on the package.\n"
)
result = solvers.solve(auction, epsilon=0.003)
print(result)
result.plot("overbidding.png")
