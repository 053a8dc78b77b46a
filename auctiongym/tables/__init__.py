"""Expected utilities of many bids and all types, from one sample of the rivals."""

from auctiongym.tables.agent import AgentTables
from auctiongym.tables.basis import Basis

__all__ = ["AgentTables", "Basis"]
