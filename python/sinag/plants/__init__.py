"""Irradiance in, power out."""
