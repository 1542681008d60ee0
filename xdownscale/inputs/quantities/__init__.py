"""Variables and their units."""
