"""The model: bidders, priors, dependence, the auction, and ready-made ones."""
