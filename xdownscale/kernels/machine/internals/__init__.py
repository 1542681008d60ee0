"""What stands on numba's private classes. `compile` does without it if those change."""
