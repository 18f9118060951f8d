"""Servers in, files out."""
