"""The weather generator."""
