"""Methods that adjust one variable in one cell."""
