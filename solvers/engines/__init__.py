"""An *engine* is the fastest way to expected utility that a game's structure offers.

It is chosen once, by `choice.engine_for`. The searches, the verification, the bounds and the
estimates of cost then ask it, and not the game. A new fast path is a subclass of `engine.Engine`,
and an entry in `choice.ENGINES`.
"""
