"""Grids, and the weights between them."""
