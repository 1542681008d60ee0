"""The `.downscale` and `.skill` accessors: signatures and docstrings."""

__all__: list[str] = []
