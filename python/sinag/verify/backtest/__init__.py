"""An archive replayed day by day on a cluster, and the report of it."""
