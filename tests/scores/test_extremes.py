import itertools

import numpy as np
import pytest
import xarray as xr
from helpers import rain, series
from scipy import optimize, stats

from xdownscale import InputError


def test_return_levels_match_the_l_moments_and_scipy():
    maxima = stats.genextreme(-0.1, 30, 8).rvs(500, random_state=0)

    def moments(distribution):
        shapes = ([1], [2, -1], [6, -6, 1])
        return [
            distribution.expect(lambda x, s=s: x * np.polyval(s, distribution.cdf(x)))
            for s in shapes
        ]

    x, i = np.sort(maxima), np.arange(500)
    b0, b1, b2 = x.mean(), (x * i / 499).mean(), (x * i * (i - 1) / 499 / 498).mean()
    sample = np.array([b0, 2 * b1 - b0, 6 * b2 - 6 * b1 + b0])
    fit = optimize.fsolve(
        lambda p: moments(stats.genextreme(*p)) - sample, [-0.1, 30, 8], xtol=1e-7
    )
    yearly = rain(maxima, freq="YS")
    found = yearly.skill.return_levels([2, 100])
    np.testing.assert_allclose(found, stats.genextreme(*fit).isf([0.5, 0.01]), rtol=1e-5)
    likeliest = stats.genextreme(*stats.genextreme.fit(maxima, -0.1, loc=30, scale=8))
    np.testing.assert_allclose(found, likeliest.isf([0.5, 0.01]), rtol=0.03)
    np.testing.assert_allclose((-yearly).skill.return_levels([2, 100], side="lower"), -found)


def test_intervals_cover_the_true_level():
    true = stats.genextreme(-0.1, 30, 8)
    found = rain(true.rvs((50, 400), random_state=0), freq="YS").skill.return_levels(
        20, confidence=0.9, samples=200
    )
    covered = (found.sel(bound="lower") < true.isf(0.05)) & (
        true.isf(0.05) < found.sel(bound="upper")
    )
    assert 0.83 < covered.mean() < 0.95


def test_blocks_are_whole_winters_with_enough_days():
    x = series(np.random.default_rng(0).normal(size=365 * 14))
    winters = x.sel(time=x.time.dt.season == "DJF").copy()
    winters[59:100] = np.nan
    maxima = x.where(x.time.dt.season == "DJF").resample(time="YS-DEC").max()[2:-1]
    expected = series(maxima.values, freq="YS").skill.return_levels(10)
    np.testing.assert_allclose(winters.skill.return_levels(10), expected)
    with pytest.raises(InputError, match="needs 10 whole years or more; the series has 3"):
        x[:1100].skill.return_levels(10)
    assert xr.ones_like(x).skill.return_levels(10) == 1


def test_exceedance_and_the_matched_threshold():
    obs, hist, sim = np.random.default_rng(0).normal(size=(3, 1000)) * [[1], [2], [2]] + [
        [0],
        [3],
        [4],
    ]
    o, h, s = series(obs), *(series(x + 273.15, units="K") for x in (hist, sim))
    assert s.skill.exceedance("1.5 degC") == (sim > 1.5).mean()
    assert (
        s.skill.exceedance(quantile=0.1, obs=o, side="lower")
        == (sim < np.quantile(obs, 0.1)).mean()
    )
    assert s.skill.exceedance(o.max().assign_attrs(units="degC")) == (sim > obs.max()).mean()
    matched = np.quantile(hist, (obs <= 1.5).mean())
    assert s.skill.exceedance(1.5, obs=o, hist=h) == (sim > matched).mean()
    ratio = s.skill.probability_ratio(h, 1.5, obs=o, hist=h)
    assert ratio == pytest.approx((sim > matched).mean() / (hist > matched).mean())
    assert (
        series(np.stack([obs, sim], 1)).skill.exceedance(2, pool="cell")
        == (np.r_[obs, sim] > 2).mean()
    )


def test_a_ratio_with_a_zero_probability():
    low, high = series([0.0, 1]), series([0.0, 9])
    found = [a.skill.probability_ratio(b, 5) for a, b in ((high, low), (low, high), (low, low))]
    np.testing.assert_array_equal(found, [np.inf, 0, np.nan])
    with pytest.raises(InputError, match="either threshold or quantile"):
        low.skill.exceedance()


def test_drought_equals_a_plain_version(real):
    pr = real("canada/CanESM2_1950-2100").pr.isel(location=0, time=slice(365 * 30))
    mm, found = pr.astype(float) * 86400, pr.skill.drought()
    months = {"dry_days": (mm < 1).resample(time="MS").sum(), "total": mm.resample(time="MS").sum()}
    for name, monthly in (months | {"maximum": mm.resample(time="MS").max()}).items():
        np.testing.assert_allclose(found[name], monthly.groupby("time.month").mean(), rtol=1e-5)
    spells = np.array([len(list(run)) for dry, run in itertools.groupby(mm.values < 1) if dry])
    np.testing.assert_array_equal(
        found.dry_spells, np.histogram(spells, [2, 8, 14, 20, 26, 1e9])[0]
    )
    assert found.long_spell_length == pytest.approx(spells[spells >= 26].mean())
    assert sum(each.size for each in found.values()) == 42


def test_a_gap_ends_a_dry_spell():
    found = rain(np.zeros(365)).drop_isel(time=100).skill.drought(classes=[2, 200])
    assert found.dry_spells.to_series().to_dict() == {"2-199": 1, "200+": 1}
    assert found.dry_days.sel(month=4) == pytest.approx(30)
    with pytest.raises(InputError, match="drought is for rain, but this is temperature"):
        series(np.zeros(365)).skill.drought()


def test_drought_fills_three_missing_days_and_drops_a_month_with_four():
    x = np.repeat([2.0, 6], 365)
    x[365:368] = x[396:400] = np.nan  # of the second January and February
    found = rain(x).skill.drought()
    np.testing.assert_allclose(found.total[:3], [31 * 4, 28 * 2, 31 * 4])
    np.testing.assert_allclose(found.maximum[:3], [4, 2, 4])
