"""Zarr stores, written so that a crash loses nothing."""
