"""Beck and Ott's LLG: a local may bid on the package too, and bids more on it than on its good."""

import auctiongym
import solvers

result = solvers.solve(auctiongym.beck_ott(), epsilon=0.01)
print(result)
result.plot("overbidding.png")
