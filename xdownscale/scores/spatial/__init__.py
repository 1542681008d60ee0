"""Scores of whole fields, which tell downscaling from interpolation."""
