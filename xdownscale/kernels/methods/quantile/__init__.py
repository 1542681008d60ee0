"""The quantile methods: their formulas, and the walk over windows that they share."""
