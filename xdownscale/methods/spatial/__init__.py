"""Methods that work across cells."""
