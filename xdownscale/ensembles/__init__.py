"""Subsets of an ensemble, and the significance of its change."""

from .significance import change_significance
from .subsets import cross_validate_size, select_subset

__all__ = ["change_significance", "cross_validate_size", "select_subset"]
