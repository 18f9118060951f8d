"""The watcher's HTTP server, which is read-only and never opens a file that a request names."""
