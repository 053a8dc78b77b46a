"""The search on a plain clock: smoothed fictitious play in sequence form, on a tree that grows.

`docs/rounds.md` has the equations.
"""
