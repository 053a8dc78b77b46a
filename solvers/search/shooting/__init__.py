"""Backward shooting on the first-order conditions, for first price where one bid wins.

Let G_i be the distribution function of bidder i's bid, v_i(b) the value that bids b, and
H = prod_i G_i. With the utility u_i of a surplus, write M_i = u_i / u_i'. In equilibrium

    (ln G_i)' = max(0, (ln H)' - 1 / M_i(v_i(b) - b)),

and the maximum lets a weak bidder stop short of the top bid. Every G_i is 1 at the top bid, which
is unknown. If it is guessed too low, the solution runs under the lowest winning bid; if too high,
it never gets there. So bisection finds it (Marshall, Meurer, Richard and Stromquist 1994).

`paths` solves the equations, and `search` turns their solution into strategies.
"""
