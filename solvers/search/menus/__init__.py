"""The search on menus: logit play against running means of tables, at falling temperatures.

A *menu* is a list of bids, its *entries*, each with a *plane*: its expected utility at every type.
A `stage` adds and drops entries (`columns`), plays some `rounds` at one temperature, turns that
play into pure strategies (`line`, `space`, `splitting`), and estimates their loss (`estimating`).
The `annealing` schedule then sets the next stage. A late stage's worst types get better bids
(`mending`, `regrets`). For very small targets, `smoothing` takes over where it does better.

The manual's page on the search has the equations.
"""
