"""Kernels over several variables at once."""
