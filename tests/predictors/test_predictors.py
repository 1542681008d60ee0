import sys

import numpy as np
import pytest
import xarray as xr
from helpers import no_computing
from sklearn.ensemble import RandomForestRegressor

import xdownscale
from xdownscale import InputError, experiments
from xdownscale.predictors import SOM, Regression, TwoStep, directions, rank, scan_shapes

RANDOM = np.random.default_rng(0)
TIME = xr.date_range("2001-01-01", periods=2000)
COORDS = {"time": TIME, "level": ("level", [500.0, 850], {"units": "hPa"})}
FIELDS = xr.Dataset(
    {
        "ta": (
            ("time", "level", "lat", "lon"),
            RANDOM.normal(280, 2, (2000, 2, 3, 6)),
            {"units": "K"},
        ),
        "psl": (("time", "lat", "lon"), RANDOM.normal(1e5, 500, (2000, 3, 6)), {"units": "Pa"}),
    },
    COORDS | {"lat": [40.0, 41, 42], "lon": np.arange(6.0)},
)
SIGNAL = (FIELDS.ta.values[:, 1, 1, [1, 4]] - 280) + (FIELDS.psl.values[:, 0, [0, 5]] - 1e5) / 500
OBS = xr.DataArray(
    SIGNAL,
    {"time": TIME + np.timedelta64(12, "h"), "station": ["west", "east"]},
    name="tas",
    attrs={"units": "degC"},
).assign_coords(lat=("station", [41.1, 41]), lon=("station", [0.2, 4.1]))


def test_real_stations_as_in_the_paper(real):
    fields, stations = real("iberia/ncep_predictors"), real("iberia/stations")
    split = experiments.split_last(stations, 5)
    assert str(split.train(stations).time.values[-1]).startswith("1997-02-28")
    forest, scores = RandomForestRegressor(30, min_samples_leaf=3, max_features=1 / 3), {}
    past, future = real("iberia/gcm_historical"), real("iberia/gcm_rcp85")
    for name, model in {
        "som": SOM(),
        "two": TwoStep(regressor=forest),
        "forest": Regression(forest),
    }.items():
        out = split.test(fields).downscale.predict(model.fit(fields, split.train(stations.pr)))
        scores[name] = out.skill.summary(split.test(stations)).mean("station")
        assert 0.5 < future.downscale.predict(model, past).mean() / stations.pr.mean() < 1.5
    ks = {name: each.ks_statistic for name, each in scores.items()}
    assert ks["som"] <= 0.06 and ks["two"] <= 0.15 < ks["forest"]
    assert scores["forest"].rmse < scores["som"].rmse
    for model in (SOM(), Regression(forest)):
        model.fit(fields, split.train(stations.tas))
        warming = future.downscale.predict(model, past).mean("time") - past.downscale.predict(
            model, past
        ).mean("time")
        assert ((warming > 0.5) & (warming < 5)).all()
    assert split.test(fields).downscale.predict(model).skill.rmse(split.test(stations)).mean() < 2


def test_a_linear_rule_carries_to_other_units_calendars_and_axes():
    fitted = Regression(window=3).fit(FIELDS, OBS.where(OBS.time.dt.day != 3))
    other = FIELDS.isel(lat=slice(None, None, -1), level=[1, 0]).convert_calendar("noleap")
    other = other.assign(psl=(other.psl / 100).assign_attrs(units="hPa")).rename(lon="longitude")
    other["level"] = ("level", other.level.values * 100, {"units": "Pa"})
    with no_computing():
        out = other.chunk(time=700, longitude=2).downscale.predict(fitted)
    np.testing.assert_allclose(out, OBS.convert_calendar("noleap"), atol=1e-9)
    assert (out.name, out.units, out.dims) == ("tas", "degC", ("time", "station"))


def test_hist_removes_the_bias_and_keeps_the_change():
    fitted = Regression(window=3).fit(FIELDS, OBS)
    hist = FIELDS.assign(ta=FIELDS.ta.copy(data=2 * FIELDS.ta - 300))
    sim = hist.assign(ta=hist.ta.copy(data=hist.ta + 6))
    np.testing.assert_allclose(sim.downscale.predict(fitted, hist), OBS + 3, atol=1e-9)


def test_sir_recovers_a_planted_direction():
    obs = OBS.copy(data=np.exp(SIGNAL / 3) + RANDOM.normal(0, 0.05, SIGNAL.shape))
    found = directions(FIELDS, obs, window=3).sel(station="west", component=1)
    planted = xr.zeros_like(found)
    planted.loc["ta 850"][1, 1], planted.loc["psl"][0, 0] = 2, 1
    assert xr.corr(found, planted) > 0.99
    for method in ("sir", "forest"):
        ranked = rank(FIELDS, obs, method, window=3)
        assert ranked.predictor.values.tolist() == ["ta 850", "psl", "ta 500"]
        np.testing.assert_allclose(ranked, [[0.8, 0.2, 0]] * 2, atol=0.13)
    reduced = Regression(window=3, reduce="sir", components=1).fit(FIELDS, OBS)
    assert FIELDS.downscale.predict(reduced).skill.r2(OBS).min() > 0.99


def test_pca_equals_the_singular_vectors():
    fields = FIELDS[["psl"]].cumsum("lon").assign_coords(FIELDS[["psl"]].coords)
    x = fields.psl.values.reshape(2000, -1)
    expected = np.linalg.svd((x - x.mean(0)) / x.std(0), full_matrices=False)[2][0]
    found = directions(fields, OBS, "pca", window=None).sel(component=1).values.ravel()
    assert abs(found @ expected) == pytest.approx(1)


@pytest.fixture(scope="module")
def som():
    return SOM((3, 4), window=3).fit(FIELDS, OBS)


def test_som_draws_from_its_best_node(som):
    stored, out = som.to_dataset(), FIELDS.downscale.predict(som)
    x = np.hstack([v.values[..., :3].reshape(2000, -1) for v in (FIELDS.ta, FIELDS.psl)])
    apart = np.linalg.norm(
        ((x - x.mean(0)) / x.std(0))[:, None] - stored.som_weights.values[0], axis=-1
    )
    best, second = np.argsort(apart, axis=1)[:, :2].T
    west = {"station": "west"}
    for node in range(12):
        assert np.isin(out.sel(west)[best == node], OBS.sel(west)[best == node]).all()
    assert som.quantisation_error.sel(west) == pytest.approx(apart.min(axis=1).mean())
    far = (abs(best // 4 - second // 4) > 1) | (abs(best % 4 - second % 4) > 1)
    assert som.topographic_error.sel(west) == pytest.approx(far.mean())
    node = west | {"row": 1, "column": 2}
    assert som.frequencies.sel(node) == pytest.approx((best == 6).mean())
    assert som.means.sel(node) == pytest.approx(SIGNAL[best == 6, 0].mean())
    np.testing.assert_allclose(
        som.patterns["psl"].sel(node), FIELDS.psl[best == 6, :, :3].mean("time")
    )
    lazy = FIELDS.isel(time=slice(500, None)).chunk(time=333).downscale.predict(som)
    xr.testing.assert_equal(lazy, out[500:])
    xr.testing.assert_equal(FIELDS.downscale.predict(SOM((3, 4), window=3).fit(FIELDS, OBS)), out)


@pytest.mark.parametrize("model", [SOM((6, 6)), Regression(), TwoStep("linear", "linear")])
def test_empty_nodes_targets_and_days(model):
    obs = OBS.clip(0).rename("pr").assign_attrs(units="mm")
    obs[20:, 0] = obs[:, 1] = np.nan
    fields = FIELDS.copy(deep=True)
    fields.psl[30, 1, 1] = fields.ta[:, 0, 0, 0] = np.nan
    out = fields.downscale.predict(model.fit(fields, obs))
    assert np.flatnonzero(out[:, 0].isnull()).tolist() == [30]
    assert out[:, 1].isnull().all() and out.min() >= 0


@pytest.mark.parametrize("name", ["som.zarr", "som.nc"])
@pytest.mark.parametrize("reduce", [None, "sir"])
def test_a_som_survives_storage(tmp_path, name, reduce):
    som = SOM((2, 3), window=3, reduce=reduce).fit(FIELDS, OBS)
    som.save(tmp_path / name)
    with pytest.raises(InputError, match="exists already"):
        som.save(tmp_path / name)
    xr.testing.assert_identical(SOM.load(tmp_path / name).patterns, som.patterns)
    stored = xdownscale.open(tmp_path / name)
    xr.testing.assert_identical(FIELDS.downscale.predict(stored), FIELDS.downscale.predict(som))
    with pytest.raises(InputError, match="format version 2"):
        SOM.load(stored.assign_attrs(xdownscale_format_version=2))


def test_scan_and_splits():
    scanned = scan_shapes(FIELDS, OBS, [(1, 2), (4, 4)], window=1)
    assert (scanned.quantisation_error.diff("shape") < 0).all()
    folds = experiments.split_kfold(OBS, 3)
    out = experiments.predict_held_out(OBS, FIELDS, folds, Regression())
    assert out.skill.rmse(OBS).max() < 1e-9
    assert abs(experiments.holdout(OBS, FIELDS, folds, Regression()).residual_bias).max() < 1e-9


def test_refusals(som, monkeypatch):
    for call, message in (
        (lambda: FIELDS.downscale.predict(SOM()), "not fitted"),
        (lambda: FIELDS[["ta"]].downscale.predict(som), "lacks the predictor 'psl'"),
        (lambda: FIELDS.isel(level=[0]).downscale.predict(som), "lacks level=850"),
        (lambda: SOM().fit(FIELDS.isel(time=slice(5)), OBS), "share 5 dates"),
        (lambda: SOM().fit(FIELDS, OBS.assign_coords(lat=OBS.lat + 20)), "outside the grid"),
        (lambda: TwoStep().fit(FIELDS, OBS), "TwoStep is for rain"),
    ):
        with pytest.raises(InputError, match=message):
            call()
    monkeypatch.setitem(sys.modules, "sklearn.ensemble", None)
    with pytest.raises(ImportError, match="'learn' extra"):
        Regression("forest")


def test_two_steps_learn_amounts_from_wet_days_only():
    obs = OBS.copy(data=np.where(SIGNAL > 0, 5 + SIGNAL, 0)).rename("pr").assign_attrs(units="mm")
    out = FIELDS.downscale.predict(TwoStep("linear", "linear", window=3).fit(FIELDS, obs)).values
    np.testing.assert_allclose(out[SIGNAL > 1], 5 + SIGNAL[SIGNAL > 1])


def test_sir_weights_each_slice_by_its_days():
    y = np.digitize(SIGNAL[:, 0] + np.cos(2 * SIGNAL[:, 1]), [1, 3])  # three uneven slices
    fields = FIELDS[["psl"]]
    x = fields.psl.values.reshape(2000, -1)
    x = (x - x.mean(0)) / x.std(0)
    between = np.cov(np.array([x[y == k].mean(0) for k in range(3)])[y].T, ddof=0)
    values, vectors = np.linalg.eig(np.linalg.solve(np.cov(x.T, ddof=0), between))
    expected = vectors[:, values.real.argmax()].real
    found = directions(fields, OBS[:, 0].copy(data=y * 1.0), window=None).sel(component=1).values
    assert abs(found.ravel() @ expected) / np.linalg.norm(found) == pytest.approx(1, abs=1e-6)
