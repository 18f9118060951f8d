"""Himawari's scans from JAXA's P-Tree server."""
