"""Multi-indices and the evaluation of polynomial bases. Nothing here is public."""
