import pytest
from linked import linked


@pytest.mark.parametrize("method", ["mbcn", "r2d2", "schaake"])
def test_a_third_of_the_error_of_qdm_at_most_on_held_out_years(method):
    obs, truth, hist, sim = (linked(k > 1, k, cells=1) for k in range(4))
    alone, joint = (
        getattr(sim.downscale, name)(obs, hist).skill.dependence(truth) for name in ("qdm", method)
    )
    assert joint.mean_error < alone.mean_error / 3
    assert joint.energy_distance < alone.energy_distance / 3
