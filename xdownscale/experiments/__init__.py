"""Studies that say how far a method can be trusted."""

from .attribution import model_as_truth, toy_model
from .drought import cross_validate_models, cross_validate_observed
from .maps import compare_maps
from .perfect import coarsen, perfect_model
from .splits import Split, split_extreme, split_kfold, split_last, split_seasons
from .validation import compare_aspects, holdout, predict_held_out

__all__ = [
    "Split",
    "coarsen",
    "compare_aspects",
    "compare_maps",
    "cross_validate_models",
    "cross_validate_observed",
    "holdout",
    "model_as_truth",
    "perfect_model",
    "predict_held_out",
    "split_extreme",
    "split_kfold",
    "split_last",
    "split_seasons",
    "toy_model",
]
