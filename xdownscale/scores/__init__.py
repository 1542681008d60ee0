"""Scores and indices: labelled arrays in and out."""

__all__: list[str] = []
