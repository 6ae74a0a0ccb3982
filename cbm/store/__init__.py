"""What outlives a run: the warehouse, model versions and the cache."""
