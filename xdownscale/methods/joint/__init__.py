"""Methods that adjust several variables, or several places, at once."""
