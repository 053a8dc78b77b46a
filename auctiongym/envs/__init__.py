"""PettingZoo, Gymnasium and batch faces over one stepping core."""
