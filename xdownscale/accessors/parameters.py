"""The documentation of parameters that several methods share. Defaults stand in the signatures."""

DOWNSCALE = {
    "obs": "Observations of the training period.",
    "hist": "The model in the training period.",
    "group": "The parts of the year that are treated apart, or None for the whole year.",
    "window": "The odd number of groups, centred, that train a group. None is 1, or 31 for days.",
    "year_window": "A longer sim is mapped in moving blocks of so many years. None takes it whole.",
    "year_step": "The years that each block maps.",
    "tails": "The tail scheme. ``'observed'`` is for cdft, whose ``'auto'`` picks it for a "
    "variable with a ceiling and ``'limited'`` otherwise.",
    "tail_length": "The least number of values on each side that ``'limited'`` replaces.",
    "tail_points": "The number of values next inward whose mean correction a tail takes.",
    "align": "Match the model to obs in mean and spread, or in mean alone as published.",
    "solver": "Invert in closed form, or on a grid as the R package CDFt does.",
    "grid_points": "The nodes of the grid solver.",
    "grid_margin": "The grid's margin, in multiples of the model's mean change.",
    "variance": "Also match the standard deviation (additive variables).",
    "simulations": "The number of random series from which the best is kept.",
    "wet_threshold": "The least rain of a wet day.",
    "kind": "Whether changes are differences or ratios. None takes it from the variable.",
    "trace": "Below this a multiplicative variable is zero: a number in the units of obs, or text "
    "such as ``'0.1 mm/day'``. None takes it from the variable.",
    "bounds": "The range of the result, (low, high), given like `trace`; an end may be None. None "
    "takes it from the variable.",
    "preserve_mean": "Rescale each group so that its mean changes exactly as the model's does.",
    "pool": "Dimensions of hist, such as members, that are pooled for training.",
    "regrid": "The interpolation, when the model is on another grid than obs.",
    "seed": "The same seed gives the same result, whatever the chunks or workers.",
    "method": "The name of the method.",
    "options": "The options of that method.",
    "quantiles": "How many order statistics to keep of each group. None keeps all, and is exact.",
    "model": "What :meth:`fit` returned, in memory or read from a file.",
}
