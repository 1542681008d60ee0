"""Train once, apply often."""
