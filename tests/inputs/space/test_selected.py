import numpy as np
import pytest
import xarray as xr

from xdownscale import InputError


def three(dim, seed):
    values = np.random.default_rng(seed).normal([[0], [10 + seed], [20]], 1, (3, 1100))
    coords = {dim: ["a", "b", "c"], "time": xr.date_range("2000-01-01", periods=1100)}
    return xr.DataArray(values, coords, name="tas", attrs={"units": "degC"})


@pytest.mark.parametrize("dim", ["station", "member"])
def test_a_selection_stays_itself(dim):
    obs, hist, sim = (three(dim, seed) for seed in range(3))
    one, right = sim.sel({dim: "b"}), sim.downscale.qdm(obs, hist).sel({dim: "b"})
    xr.testing.assert_allclose(one.downscale.qdm(obs, hist), right)
    model = hist.downscale.fit(obs)
    xr.testing.assert_allclose(one.downscale.apply(model), sim.downscale.apply(model).loc["b"])
    xr.testing.assert_allclose(one.skill.bias(obs), sim.skill.bias(obs).sel({dim: "b"}))
    with pytest.raises(InputError, match="lacks"):
        one.assign_coords({dim: "z"}).downscale.qdm(obs, hist)


def test_one_member_may_teach_all_but_one_station_may_not():
    runs = three("member", 0)
    assert runs.downscale.qdm(runs[0], runs[1]).member.values.tolist() == ["a", "b", "c"]
    stations = three("station", 0)
    for call in (
        lambda: stations[0].downscale.fit(stations),
        lambda: stations.skill.bias(stations[0]),
    ):
        with pytest.raises(InputError, match="'a' alone"):
            call()
