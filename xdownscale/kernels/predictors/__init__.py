"""The arithmetic of the predictor models."""
