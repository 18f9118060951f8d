"""The operator's jobs, which wire feeds, readers, models and reports together."""
