"""The arithmetic of the methods."""
