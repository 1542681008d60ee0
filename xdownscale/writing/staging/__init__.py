"""Compute lazy arrays in bounded memory."""
