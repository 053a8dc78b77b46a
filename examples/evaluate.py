"""Measure how exploitable a rule of thumb is."""

import auctiongym
import solvers

report = solvers.evaluate(auctiongym.llg(), {"local": lambda values: 0.8 * values})
print(report)
report.plot("loss.png")
