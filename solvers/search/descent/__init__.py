"""Levenberg-Marquardt descent on the gains from deviating, for types of one number.

Under first price or all-pay, a best response magnifies every wiggle in a rival's strategy, so
iterating it diverges. Here strategies are cubic splines with the coefficients c. Let g(c) list the
gains of many types from many deviations, and J its derivative, which counts how a step changes the
rivals' gains too. With a metric M and a damping l, the step (Levenberg 1944, Marquardt 1963) is

    argmin over d of |max(0, g + J d)|^2 + l d' M d.

A strategy is one of the `curves`, whose `shapes` follow from the game. A `survey` measures every
group's `gains` and finds the next move, and `search` decides when the curves get finer.
"""
