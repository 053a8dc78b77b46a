"""Levenberg-Marquardt descent on the gains from deviating, for types of one number.

Under first price or all-pay, a best response magnifies every wiggle in a rival's strategy, so
iterating it diverges. Here strategies are cubic splines, and each step lowers the summed squares
of many types' gains from many deviations, counting how the step changes the rivals' gains too.

A strategy is one of the `curves`, whose `shapes` follow from the game. A `survey` measures every
group's `gains` and finds the next move, and `steps` decides when the curves get finer.

The constants were fitted on games whose equilibria are known. They decide how fast the descent
gets there, and play no part in the verification.
"""
