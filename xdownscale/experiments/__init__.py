"""Studies that say how far a method can be trusted."""

from .maps import compare_maps
from .perfect import coarsen, perfect_model

__all__ = ["coarsen", "compare_maps", "perfect_model"]
