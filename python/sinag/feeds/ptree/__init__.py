"""Himawari's scans from JAXA's P-Tree server, cut down to a box."""
