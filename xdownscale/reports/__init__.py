"""Results as pages that need no network. `frame` holds what they share."""
