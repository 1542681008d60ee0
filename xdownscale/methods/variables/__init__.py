"""What a kind of variable needs before or after any method."""
