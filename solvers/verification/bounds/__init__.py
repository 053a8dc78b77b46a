"""The theorems' comparisons, and upper limits on them."""
