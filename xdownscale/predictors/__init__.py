"""Downscaling from large-scale fields, after Polasky et al. (2023)."""

from .base import Model
from .regression import Regression, TwoStep
from .selection import directions, rank, scan_shapes
from .som import SOM

__all__ = ["SOM", "Model", "Regression", "TwoStep", "directions", "rank", "scan_shapes"]
