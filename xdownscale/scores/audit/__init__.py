"""A verdict on a result that has no truth to be scored against."""
