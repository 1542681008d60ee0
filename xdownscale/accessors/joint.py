"""The entries of the methods that adjust several variables at once."""

from __future__ import annotations

from .adjusting import Adjusting
from .base import Held


class Joint(Adjusting[Held]):
    """A part of the `.downscale` accessor."""
