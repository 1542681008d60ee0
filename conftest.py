"""Fixtures for the tests, and the names that docstring examples use."""

import functools
import os
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import settings

import xdownscale

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")


@functools.cache
def _example():
    return xdownscale.synthetic.example(training=(1991, 2000), future=(2091, 2100), shape=(3, 4))


@pytest.fixture
def example():
    return xdownscale.synthetic.Example(*(each.copy(deep=True) for each in _example()))


@pytest.fixture(autouse=True)
def _docstring_names(request, doctest_namespace):
    if isinstance(request.node, pytest.DoctestItem):
        doctest_namespace.update(request.getfixturevalue("example")._asdict())
        folder = request.getfixturevalue("tmp_path")
        doctest_namespace.update(np=np, xr=xr, xdownscale=xdownscale, folder=folder)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("XDOWNSCALE_TEST_DATA"):
        pytest.skip("needs real data: set XDOWNSCALE_TEST_DATA to their folder")
    return Path(os.environ["XDOWNSCALE_TEST_DATA"])


@pytest.fixture(scope="session")
def real(data):
    @functools.cache
    def load(name):
        return xr.load_dataset(data / f"{name}.nc")

    return lambda name: load(name).copy(deep=True)


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    skipped = reporter.stats.get("skipped", []) if reporter else []
    if os.environ.get("XDOWNSCALE_NO_EXTRAS"):  # the run with all extras has these tests
        skipped = [each for each in skipped if "could not import" not in str(each.longrepr)]
    if os.environ.get("XDOWNSCALE_NO_SKIPS") and skipped:
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
