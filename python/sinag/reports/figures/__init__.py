"""Figures, a module for each result that has any."""
