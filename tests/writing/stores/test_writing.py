import os
import signal
import subprocess
import sys
import uuid

import dask
import numpy as np
import pytest
import xarray as xr
import zarr

import xdownscale
from xdownscale import InputError, synthetic
from xdownscale.inputs import chunks

JOB = """
import os, signal, sys, dask, xdownscale
from xdownscale.inputs import chunks
from xdownscale.files.locations import Location
folder, out, writes = sys.argv[1], sys.argv[2], [int(sys.argv[3])]
chunks.CHUNK_BYTES, write = 30_000, Location.write

def mortal(self, content):
    writes[0] -= 1
    if writes[0] == 0:
        os.kill(os.getpid(), signal.SIGKILL)
    write(self, content)

Location.write = mortal
obs, hist, sim = (xdownscale.open(f"{folder}/{role}.zarr") for role in ("obs", "hist", "sim"))
sim.downscale.qdm(obs, hist).downscale.to_zarr(out, resume=True)
print(-writes[0])
"""


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    example = synthetic.example(training=(2001, 2005), future=(2091, 2095), shape=(5, 6))
    for role, data in example._asdict().items():
        data.chunk(time=365).to_zarr(folder / f"{role}.zarr")
    return folder, example.sim.downscale.qdm(example.obs, example.hist)


def adjusted(folder, **options):
    obs, hist, sim = (xdownscale.open(folder / f"{role}.zarr") for role in ("obs", "hist", "sim"))
    return sim.downscale.qdm(obs, hist, **options)


def files(store):
    return {p.relative_to(store): p.read_bytes() for p in store.rglob("*") if p.is_file()}


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 30_000)


def test_killed_and_resumed_equals_uninterrupted(stores, tmp_path):
    def run(out, writes):
        command = [sys.executable, "-c", JOB, stores[0], tmp_path / out, str(writes)]
        return subprocess.run(command, capture_output=True, text=True)

    total = int(run("whole.zarr", 0).stdout)
    xr.testing.assert_equal(xdownscale.open(tmp_path / "whole.zarr"), stores[1])
    for writes in (10, total - 20):  # while changing layout, then while writing
        assert run("killed.zarr", writes).returncode == -signal.SIGKILL
        with pytest.raises(InputError, match="unfinished.*resume=True"):
            xdownscale.open(tmp_path / "killed.zarr")
    assert 0 < int(run("killed.zarr", 0).stdout) < 25
    assert files(tmp_path / "killed.zarr") == files(tmp_path / "whole.zarr")


def interrupt(result, store):
    def fail(*args, **kwargs):
        raise KeyboardInterrupt

    with dask.config.set(scheduler=fail), pytest.raises(KeyboardInterrupt):
        result.downscale.to_zarr(store)


def test_resume_refuses_other_options_or_inputs(stores, tmp_path, example):
    interrupt(adjusted(stores[0]), tmp_path / "a.zarr")
    with pytest.raises(InputError, match="exists already. Give resume=True"):
        adjusted(stores[0]).downscale.to_zarr(tmp_path / "a.zarr")
    for other in (adjusted(stores[0], seed=1), adjusted(stores[0]) + 1):
        with pytest.raises(InputError, match="begun with other inputs or options"):
            other.downscale.to_zarr(tmp_path / "a.zarr", resume=True)
    interrupt(example.obs, tmp_path / "b.zarr")
    example.obs.tas[5, 1, 1] += 1
    with pytest.raises(InputError, match="begun with other inputs or options"):
        example.obs.downscale.to_zarr(tmp_path / "b.zarr", resume=True)


def test_resume_notices_an_input_rewritten_in_place(example, tmp_path):
    example.obs.to_zarr(tmp_path / "in.zarr")
    interrupt(xr.open_zarr(tmp_path / "in.zarr"), tmp_path / "a.zarr")
    (example.obs * 2).assign_attrs(example.obs.attrs).to_zarr(tmp_path / "in.zarr", mode="r+")
    with pytest.raises(InputError, match="begun with other inputs"):
        xr.open_zarr(tmp_path / "in.zarr").downscale.to_zarr(tmp_path / "a.zarr", resume=True)


@pytest.mark.parametrize(
    "reader", [xdownscale.open, xr.open_zarr, lambda p: xr.open_zarr(p, chunks=None)]
)
def test_overwrite_spares_inputs_and_other_folders(example, tmp_path, reader):
    store = tmp_path / "obs.zarr"
    example.obs.to_zarr(store)
    (tmp_path / "link.zarr").symlink_to(store)
    before, result = files(store), example.sim.downscale.scale(reader(store), example.hist)
    for target in (store, tmp_path / "link.zarr", store / "tas", tmp_path):
        with pytest.raises(InputError, match="also an input"):
            result.downscale.to_zarr(target, overwrite=True)
    assert files(store) == before
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes/a.txt").write_text("mine")
    with pytest.raises(InputError, match="not a Zarr store"):
        result.downscale.to_zarr(tmp_path / "notes", overwrite=True)
    example.sim.downscale.to_zarr(store, overwrite=True)
    xr.testing.assert_identical(xdownscale.open(store), example.sim)


@pytest.mark.parametrize(
    "asked", [None, {"time": 365, "lat": -1, "lon": -1}, {"lat": 2, "time": 100}]
)
def test_a_url_with_a_change_of_layout(stores, small_chunks, asked, capsys):
    url = f"memory://{uuid.uuid4().hex}/out.zarr"
    adjusted(stores[0]).downscale.to_zarr(url, chunks=asked, progress=True)
    found = xdownscale.open(url)
    xr.testing.assert_equal(found, stores[1])
    assert found.tas.encoding["chunks"][0] == (asked or {"time": 1825})["time"]
    shown = capsys.readouterr().err
    assert "Changing layout: 100%" in shown and "Writing: 100%" in shown


def test_regridding_through_a_change_of_layout(stores, small_chunks, tmp_path):
    obs, hist, sim = (xdownscale.open(stores[0] / f"{r}.zarr") for r in ("obs", "hist", "sim"))
    hist, sim = (each.isel(lat=[0, 2, 4], lon=[0, 2, 3, 5]) for each in (hist, sim))
    sim.downscale.qdm(obs, hist).downscale.to_zarr(tmp_path / "a.zarr")
    expected = sim.compute().downscale.qdm(obs.compute(), hist.compute())
    xr.testing.assert_equal(xdownscale.open(tmp_path / "a.zarr"), expected)


def test_four_cold_workers_and_the_loss_of_one(stores, small_chunks, tmp_path):
    from distributed import Client, LocalCluster

    def die_once(block):
        try:
            os.close(os.open(tmp_path / "died", os.O_CREAT | os.O_EXCL))
        except FileExistsError:
            return block
        os.kill(os.getpid(), signal.SIGKILL)

    result = adjusted(stores[0])
    result["pr"] = result.pr.copy(
        data=result.pr.data.map_blocks(die_once, meta=result.pr.data._meta)
    )
    options = {"n_workers": 4, "threads_per_worker": 1, "host": "127.0.0.1", "silence_logs": 50}
    env = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with (
        LocalCluster(dashboard_address="127.0.0.1:0", env=env, **options) as cluster,
        Client(cluster),
    ):
        result.downscale.to_zarr(tmp_path / "a.zarr")
    assert (tmp_path / "died").exists() and any((tmp_path / "cache").rglob("*.nbc"))
    for name, array in xdownscale.open(tmp_path / "a.zarr").items():
        assert array.values.tobytes() == np.ascontiguousarray(stores[1][name]).tobytes()


def test_workers_without_a_writable_cache(stores, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import numba.core.caching as c\n"
        "def refuse(self): raise PermissionError('read-only')\n"
        "c._CacheLocator.ensure_cache_path = refuse\n"
    )
    paths = [f"--{role}={stores[0]}/{role}.zarr" for role in ("obs", "hist", "sim")]
    command = [sys.executable, "-m", "xdownscale", "adjust", *paths, "--method=qdm", "--workers=2"]
    env = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    subprocess.run([*command, f"--out={tmp_path}/a.zarr"], env=env, check=True)
    assert not (tmp_path / "cache").exists()
    xr.testing.assert_equal(xdownscale.open(tmp_path / "a.zarr"), stores[1])


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_arrays_are_listed_in_order_of_name(example, tmp_path, zarr_format):
    with zarr.config.set({"default_zarr_format": zarr_format}):
        example.obs.chunk().downscale.to_zarr(tmp_path / "a.zarr")
    back = xr.open_zarr(tmp_path / "a.zarr", consolidated=True)
    xr.testing.assert_equal(back, example.obs)
    group = zarr.open_consolidated(tmp_path / "a.zarr", mode="r")
    assert list(group.metadata.consolidated_metadata.metadata) == sorted(example.obs.variables)
