"""Warnings of inputs that a method can use, but that are probably not what the user meant."""
