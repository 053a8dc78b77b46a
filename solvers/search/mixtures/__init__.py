"""Mixed equilibria, for games in which types have chances of their own.

Each cell of types has a distribution over a list of bids. A stage renews the list, and then learns
the distributions by optimistic multiplicative weights. `docs/search.md` has the equations.
"""
