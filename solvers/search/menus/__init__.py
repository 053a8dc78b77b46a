"""The search on menus: logit play against running means of tables, at falling temperatures.

A *menu* is a list of bids, its *entries*, each with a *plane*: its expected utility at every type.
In *logit play* a type picks an entry with odds that fall by e for each *temperature* that it loses.
A `stage` renews the menus (`renewal`), plays some rounds at one temperature (`rounds`), turns that
play into pure strategies (`line`, `space`, `splitting`), estimates their loss (`settling`), and
sets the next stage's `pace`. A late stage's worst types then get better bids (`mending`,
`appraisal`). For very small targets, `smoothing` takes over where it does better.

Most constants here were fitted on the benchmark auctions. They trade the time of a solve against
the loss that it can reach, and play no part in the verification.
"""
