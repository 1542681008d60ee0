import numpy as np
import pytest
import xarray as xr
from helpers import no_computing, rain, series, years
from scipy import stats

from xdownscale import InputError


def climate(seed, link, days=1460, cells=2, warming=0.0, **options):
    """Synthetic weather whose variables, and whose cells, are tied by `link`."""
    random = np.random.default_rng(seed)
    z = random.normal(size=(3, days, cells)) + link * random.normal(size=(days, 1))
    return xr.Dataset(
        {
            "tas": series(10 + warming + 3 * z[0], **options),
            "pr": rain(np.clip(z[1], 0, None) ** 2, **options),
            "psl": series(1000 - 5 * z[2], units="hPa", **options),
        }
    )


def trio(**options):
    return climate(0, 1.5, **options), climate(1, 0, **options), climate(2, 0, warming=3, **options)


def table(data, cell=0):
    return data.isel(cell=cell).to_dataarray().values.T


def turns(count, size):
    return stats.ortho_group.rvs(size, count, random_state=0)


def same_values(a, b, labels):
    for name in a:
        for label in np.unique(labels):
            one, other = (x[name].transpose("time", ...).values[labels == label] for x in (a, b))
            np.testing.assert_array_equal(np.sort(one, 0), np.sort(other, 0))


def error(data, truth):
    one, other = (stats.spearmanr(x).statistic for x in (data, truth))
    return abs(one - other)[np.triu_indices(len(one), 1)].mean()


def plain(o, h, f, rotations, kept):
    """MBCn in NumPy, from the adjusted h and f."""
    values, both = f[kept], np.vstack([h, f])
    o = (o - o.mean(0)) / o.std(0, ddof=1)
    h, f = ((x - both.mean(0)) / both.std(0, ddof=1) for x in (h, f))
    for rotation in rotations:
        a, b, c = (x @ rotation for x in (o, h, f))
        for j in range(len(rotation)):
            p, q = (x[:, j].argsort().argsort() / (len(x) - 1) for x in (b, c))
            c[:, j] += np.quantile(a[:, j], q) - np.quantile(b[:, j], q)
            b[:, j] = np.quantile(a[:, j], p)
        h, f = b @ rotation.T, c @ rotation.T
    return np.take_along_axis(np.sort(values, 0), f[kept].argsort(0).argsort(0), 0)


def test_equals_r(real):
    stored = real("expected/r_mbcn")

    def read(name):
        columns = zip(
            stored["variable"].values, stored[name].values.T, stored.unit.values, strict=True
        )
        return xr.Dataset({str(v): series(x, units=str(units)) for v, x, units in columns})

    options = {"rotations": stored.rotation, "group": None, "kind": {"hus850": "additive"}}
    out = read("sim").downscale.mbcn(read("obs"), read("hist"), **options)
    np.testing.assert_allclose(out.to_dataarray().T, stored.mbcn_sim, atol=1e-8, rtol=0)


def test_equals_numpy_with_windows_blocks_gaps_and_unequal_lengths():
    obs, hist, sim = (
        climate(0, 1.5, 1095),
        climate(1, 0, 1440, calendar="360_day"),
        climate(2, 0, 2190),
    )
    obs.pr[::7], sim.psl[::11] = np.nan, np.nan
    options, rotations = {"window": 3, "year_window": 4, "year_step": 2}, turns(4, 3)
    out = sim.downscale.mbcn(obs, hist, rotations=rotations, **options)
    past, alone = (x.downscale.qdm(obs, hist, **options) for x in (hist, sim))
    o, h, f = (
        x.sel(time=x.time.dt.month.isin([12, 1, 2])).dropna("time")
        for x in (obs, past, years(alone, 2002, 2005))
    )
    kept = ((f.time.dt.month == 1) & f.time.dt.year.isin([2003, 2004])).values
    wanted = plain(table(o), table(h), table(f), rotations, kept)
    np.testing.assert_allclose(table(out.sel(time=f.time[kept])), wanted, atol=1e-10)
    xr.testing.assert_equal(out.isel(time=slice(0, None, 11)), alone.isel(time=slice(0, None, 11)))


def test_equals_numpy_when_an_outlier_crowds_the_other_values():
    random = np.random.default_rng(0)
    values = random.normal(size=(3, 2, 400)) * 1e-6
    values[:, :, 0] = random.uniform(1, 2, (3, 2))
    obs, hist, sim = (series(x.T, name="height", units="m") for x in values)
    options = {"group": None, "kind": "additive", "tails": None}
    out = sim.downscale.mbcn(obs, hist, across="cell", rotations=turns(2, 2), **options)
    past, alone = (x.downscale.qdm(obs, hist, **options).values for x in (hist, sim))
    np.testing.assert_array_equal(out, plain(obs.values, past, alone, turns(2, 2), slice(None)))


@pytest.mark.parametrize("group", ["month", "season", "dayofyear", None])
def test_values_are_those_of_qdm(group):
    obs, hist, sim = (x.astype("f4") for x in trio())
    out = sim.downscale.mbcn(obs, hist, iterations=3, group=group)
    labels = sim.time.dt.year * 0 if group is None else sim[f"time.{group}"]
    same_values(out, sim.downscale.qdm(obs, hist, group=group), labels.values)
    assert out.pr.dtype == "f4" and out.pr.min() == 0 and "mbcn(obs, hist" in out.pr.history


def test_eight_variables_have_a_third_of_the_error_of_qdm():
    def made(seed, model):
        mixing = np.eye(8) + 0.5 * np.random.default_rng(model).normal(size=(8, 8))
        z = mixing @ np.random.default_rng(seed).normal(size=(8, 3650))
        others = {f"x{k}": series(z[k], units="m") for k in range(1, 8)}
        return xr.Dataset({"pr": rain(np.clip(z[0], 0, None) ** 2), **others})

    obs, truth, hist, sim = made(2, 0), made(3, 0), made(4, 1), made(5, 1)
    joint, alone = (
        error(method(obs, hist).to_dataarray().T, truth.to_dataarray().T)
        for method in (sim.downscale.mbcn, sim.downscale.qdm)
    )
    assert joint < alone / 3


def test_across_ties_cells_and_leaves_out_an_empty_one():
    obs, hist, sim = (x.tas for x in trio(cells=4))
    obs[:, 3] = np.nan
    out = sim.downscale.mbcn(obs, hist, across="cell", group=None)
    assert error(out[:, :3], obs[:, :3]) < 0.05 and out[:, 3].isnull().all()
    without = sim[:, :3].downscale.mbcn(obs[:, :3], hist[:, :3], across="cell", group=None)
    xr.testing.assert_equal(out[:, :3], without)
    xr.testing.assert_equal(sim.downscale.mbcn(obs, hist), sim.downscale.qdm(obs, hist))


def test_days_that_are_dry_everywhere_make_no_trend():
    obs, hist, sim = (climate(k, 0, 3650).pr for k in range(3))
    hist[:, 1], sim[:, 1] = hist.values[:, 0], sim.values[:, 0]
    wet = (sim.downscale.mbcn(obs, hist, across="cell", group=None) > 0).values
    was_dry = (sim.downscale.qdm(obs, hist, group=None) == 0).all("cell").values
    for cell in wet[was_dry].T:
        early, late = np.array_split(cell, 2)
        assert abs(early.mean() - late.mean()) < 0.08


def test_temperatures_keep_their_order_and_their_values():
    def made(seed, width):
        random = np.random.default_rng(seed)
        mean, (down, up) = 5 * random.normal(size=730), random.gamma(1, width, (2, 730))
        values = {"tasmin": mean - down, "tas": mean, "tasmax": mean + up}
        return xr.Dataset({name: series(x) for name, x in values.items()})

    obs, hist, sim = made(0, 0.5), made(1, 3), made(2, 3)
    out = sim.downscale.mbcn(obs, hist, iterations=5)
    assert ((out.tasmin <= out.tas) & (out.tas <= out.tasmax)).all()
    same_values(out, sim.downscale.qdm(obs, hist), sim.time.dt.month.values)
    with no_computing():
        lazy = sim.chunk(time=100).downscale.mbcn(obs, hist, iterations=5)
    xr.testing.assert_equal(lazy.compute(), out)


@pytest.mark.parametrize("across", [None, "cell"])
def test_lazy_and_seeded(across):
    obs, hist, sim = trio()
    options = {"iterations": 3, "across": across}
    with no_computing():
        lazy = sim.chunk(cell=1, time=500).downscale.mbcn(obs.chunk(), hist, **options)
    out = sim.downscale.mbcn(obs, hist.transpose(), **options)
    xr.testing.assert_identical(lazy.compute(), out)
    assert not out.equals(sim.downscale.mbcn(obs, hist, seed=1, **options))


def test_pooled_members_train_together():
    obs, _, sim = (x.isel(cell=0) for x in trio())
    members, rotations = climate(1, 0).rename(cell="member"), turns(3, 3)
    options = {"pool": "member", "group": None, "tails": None}
    out = sim.downscale.mbcn(obs, members, rotations=rotations, **options)
    past, alone = (x.downscale.qdm(obs, members, **options).to_dataarray() for x in (members, sim))
    h = past.values.reshape(3, -1).T
    wanted = plain(obs.to_dataarray().values.T, h, alone.values.T, rotations, slice(None))
    np.testing.assert_allclose(out.to_dataarray().T, wanted, atol=1e-10)


def test_context_rename_units_and_a_stored_model(tmp_path):
    obs, hist, sim = trio()
    options = {"rotations": turns(3, 3)}
    out = sim.downscale.mbcn(obs, hist, **options)
    assert "rotations=<3 matrices" in out.history
    piece = years(sim, 2002, 2002).downscale.mbcn(obs, hist, context=sim, **options)
    xr.testing.assert_equal(piece, years(out, 2002, 2002))
    other = hist.assign(psl=(hist.psl * 100).assign_attrs(units="Pa")).rename(pr="RH")
    xr.testing.assert_allclose(sim.downscale.mbcn(obs, other, rename={"RH": "pr"}, **options), out)
    hist.downscale.fit(obs, "mbcn", **options).to_netcdf(tmp_path / "model.nc")
    xr.testing.assert_equal(sim.downscale.apply(xr.load_dataset(tmp_path / "model.nc")), out)


def test_hist_may_have_months_that_obs_lacks():
    obs, hist, sim = trio()
    obs, summer, sim = (x.sel(time=x.time.dt.season == "JJA") for x in (obs, hist, sim))
    xr.testing.assert_equal(*(sim.downscale.mbcn(obs, x, iterations=3) for x in (hist, summer)))


def test_variables_that_are_never_observed_together():
    obs, hist, sim = trio()
    obs.tas[::2], obs.psl[1::2] = np.nan, np.nan
    with pytest.warns(UserWarning, match="too few days have every variable"):
        out = sim.downscale.mbcn(obs, hist)
    xr.testing.assert_equal(out, sim.downscale.qdm(obs, hist))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"iterations": 0}, "iterations"),
        ({"rotations": "some"}, "Give a NumPy array"),
        ({"rotations": np.eye(3)}, "got the shape"),
        ({"rotations": np.ones((2, 3, 3))}, "not all are orthogonal"),
        ({"rotations": turns(2, 4)}, "3 columns"),
        ({"rotations": turns(2, 3), "iterations": 5}, "Leave iterations out"),
        ({"across": "time"}, "across names 'time'"),
    ],
)
def test_refusals(options, words):
    obs, hist, sim = trio(days=365)
    with pytest.raises(InputError, match=words):
        sim.downscale.mbcn(obs, hist, **options)


def test_a_piece_of_the_variables_and_places_equals_that_of_the_run(example):
    obs, hist, sim = (x.isel(lat=0, drop=True) for x in example[:3])
    options = {"across": "lon", "iterations": 3}
    piece = sim.pr.isel(lon=[1], time=slice(400))
    whole = sim.downscale.mbcn(obs, hist, **options).pr.isel(lon=[1], time=slice(400))
    xr.testing.assert_equal(piece.downscale.mbcn(obs, hist, context=sim, **options), whole)


def test_labelled_rotations_survive_in_a_model(example):
    obs, hist, sim = (x.isel(lat=0, lon=0) for x in example[:3])
    turns = xr.DataArray([[[0.6, 0.8], [-0.8, 0.6]]])
    model = hist.downscale.fit(obs, "mbcn", rotations=turns)
    xr.testing.assert_equal(
        sim.downscale.apply(model), sim.downscale.mbcn(obs, hist, rotations=turns)
    )


@pytest.mark.parametrize("count", [2, 4, 5])
def test_gaps_beside_a_sample_do_not_reach_the_next(count):
    random, time = np.random.default_rng(count), xr.date_range("2001", "2005-12-31")

    def made():
        x = random.normal(size=(count, len(time), 3))
        x[0][random.random(x[0].shape) < 0.3] = np.nan
        arrays = {f"v{k}": (("time", "cell"), each, {"units": "1"}) for k, each in enumerate(x)}
        return xr.Dataset(arrays, {"time": time})

    obs, hist, sim = made(), made(), made()
    joint, alone = sim.downscale.mbcn(obs, hist, iterations=3), sim.downscale.qdm(obs, hist)
    for name in sim:
        np.testing.assert_array_equal(np.sort(joint[name], axis=0), np.sort(alone[name], axis=0))
