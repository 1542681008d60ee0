"""A synthetic climate of eight variables that go together, and a model that links them wrongly."""

import numpy as np
import xarray as xr
from climates import axis, variable
from scipy.signal import lfilter

LABELS = (
    "rain",
    "temperature",
    "relative humidity",
    "specific humidity",
    "wind speed",
    "shortwave radiation",
    "longwave radiation",
    "pressure",
)


def linked(model, seed, change=0.0, years=30, cells=2):
    """Mix three kinds of weather and noise. `change` alters the mixture, and no marginal."""
    real, fault, drift = np.random.default_rng(0).normal(size=(3, len(LABELS), 3))
    mixture = np.hstack([real + 0.8 * model * fault + 0.5 * change * drift, np.eye(len(LABELS))])
    mixture /= np.linalg.norm(mixture, axis=1, keepdims=True)
    time = axis("D", years)
    noise = np.random.default_rng([1, seed]).normal(size=(mixture.shape[1], len(time), cells))
    weather = np.tensordot(mixture, lfilter([0.8], [1, -0.6], noise, axis=1), 1)
    weather = 0.3 + 0.8 * weather if model else weather
    arrays = [variable(label, each, time) for label, each in zip(LABELS, weather, strict=True)]
    return xr.Dataset({each.name: each for each in arrays})
