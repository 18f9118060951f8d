"""The track record: how the forecasts that a watcher issued have fared."""
