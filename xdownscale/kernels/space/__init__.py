"""Arithmetic between grids."""
