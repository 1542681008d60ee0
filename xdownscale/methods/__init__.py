"""Downscaling methods on labelled arrays. Internal: use them through the accessors."""

__all__: list[str] = []
