"""Paths, URLs and stores, as both reading and writing see them."""
