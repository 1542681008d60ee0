"""Numba's private classes are broken in new processes, which must give the same bits."""

import os
import subprocess
import sys

import numpy as np
import pytest

from xdownscale.kernels.machine.compile import entry

# Numba keeps the real classes, as it would after moving or changing them. Later imports see ours.
START = """
import sys, types
import numba, numpy as np
import numba.np.ufunc.parallel

numba.guvectorize(["f8[:], f8[:]"], "(n)->(n)")(lambda a, b: None)
BASES = {
    "numba.core.caching": "FunctionCache",
    "numba.np.ufunc.ufuncbuilder": "GUFuncBuilder",
    "numba.np.ufunc.wrappers": "_GufuncWrapper",
}

def replace(module, name, change):
    copy = types.ModuleType(module)
    vars(copy).update(vars(sys.modules[module]))
    setattr(copy, name, change(getattr(copy, name)))
    sys.modules[module] = copy

def fail(*args, **options):
    raise TypeError("changed")

def breaking(method):
    return lambda base: type("Changed", (base,), {method: fail})
"""
BREAKS = {
    "moved": "sys.modules.update(dict.fromkeys(BASES))\n"
    "replace('numba.core.cpu', 'CPUTargetOptions', lambda base: object)",
    "final": "for each in BASES.items(): replace(*each, breaking('__init_subclass__'))",
    "other arguments": "for each in BASES.items(): replace(*each, breaking('__init__'))",
    "other loop": "replace('numba.np.ufunc.wrappers', '_GufuncWrapper', breaking('build'))",
    "other cache": "from xdownscale.kernels.machine.internals.caching import Cache\n"
    "Cache.load_overload = fail",
}
CHEAP = """
from xdownscale.kernels.machine.tiles import _store
from xdownscale.kernels.scores.extremes import block_maxima

x = np.random.default_rng(0).normal(size=(3, 12))
found = {"x": x, "maxima": np.empty((3, 2)), "stored": np.empty((3, 12))}
block_maxima(x, np.array([0, 6, 12]), 1.0, found["maxima"])
_store(x, np.array([2, 1, 0]), found["stored"])
"""
QDM = """
import xdownscale

obs, hist, sim, _ = xdownscale.synthetic.example(shape=(2, 3))
out = sim.downscale.qdm(obs, hist)
found = {name: out[name].values for name in out}
"""


def run(folder, *code):
    script = "\n".join([START, *code, "np.savez(sys.argv[1], **found)"])
    command = [sys.executable, "-c", script, os.fspath(folder / "found.npz")]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    with np.load(folder / "found.npz") as found:
        return dict(found), "Results are the same" in done.stderr


@pytest.mark.parametrize("how", BREAKS)
def test_kernels_outlive_numbas_private_classes(how, tmp_path):
    found, fell_back = run(tmp_path, BREAKS[how], CHEAP)
    assert fell_back
    np.testing.assert_array_equal(found["maxima"], found["x"].reshape(3, 2, 6).max(axis=2))
    np.testing.assert_array_equal(found["stored"], found["x"][::-1])


def test_qdm_has_the_same_bits_on_the_public_path(tmp_path):
    usual, fell_back = run(tmp_path, QDM)
    assert not fell_back
    public, fell_back = run(tmp_path, BREAKS["moved"], QDM)
    assert fell_back
    for name in ("tas", "pr"):
        assert np.isfinite(usual[name]).all()
        assert public[name].tobytes() == usual[name].tobytes()


def test_a_function_that_fails_while_running_is_not_run_again():
    @entry
    def count(calls):
        calls[0] += 1
        raise ValueError("its own")

    calls = np.zeros(1)
    with pytest.raises(ValueError, match="its own"):
        count(calls)
    assert calls[0] == 1


HELPED = """
from xdownscale.kernels.machine.compile import gufunc, helper

@helper
def twice(x):
    return 2 * x

@gufunc("f8[:] f8[:]", allocates=False)
def kernel(x, out):
    out[0] = twice(x[0])

found = {"out": np.empty(1)}
kernel(np.array([21.0]), found["out"])
"""


@pytest.mark.parametrize(
    "change",
    [
        "replace('numba.core.codegen', 'JITCodeLibrary', lambda base: object)",
        "replace('numba.core.codegen', 'JITCodeLibrary', breaking('__init__'))",
        "replace('numba.core.codegen', 'JITCodeLibrary', breaking('add_ir_module'))",
        "replace('numba.core.codegen', 'JITCodeLibrary', breaking('_finalize_specific'))",
        "replace('numba.core.lowering', 'Lower', breaking('lower_expr'))",
        "replace('numba.core.types.functions', 'BaseFunction', lambda base: object)",
    ],
)
def test_helpers_outlive_numbas_private_classes(change, tmp_path):
    assert run(tmp_path, change, HELPED)[0]["out"] == 42
