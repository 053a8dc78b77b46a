"""The verification's search for best bids in a game with tables, for any number of bundles.

Most counts here were fitted on the benchmark auctions. A larger one misses less of the true
epsilon, and makes every verification slower.
"""
