"""Crashes, overwrites and second writers, on a disk, on S3 and in store objects."""

import contextlib
import errno
import itertools
import os
import re
import signal
import subprocess
import sys

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr
import zarr

import xdownscale
from xdownscale import InputError
from xdownscale.files.locations import Location
from xdownscale.inputs import chunks
from xdownscale.writing.stores import exchange, regions

OLD = xr.Dataset({"v": ("x", np.ones(4)), "gone": ("x", np.ones(4))}).chunk(x=4)
NEW = xr.Dataset({"v": ("x", [2, 3, np.nan, np.nan])}, {"x": range(4)}).chunk(x=2)


class Target:
    def __init__(self, url, options=None):
        self.url, self.options = str(url), options

    def write(self, data, **options):
        data.downscale.to_zarr(self.url, storage_options=self.options, **options)

    def read(self):
        return xdownscale.open(self.url, storage_options=self.options).load()

    def names(self):
        return Location.of(self.url, self.options).names()


@pytest.fixture(params=["disk", "s3"])
def target(request, tmp_path):
    if request.param == "disk":
        return Target(tmp_path / "o.zarr")
    return Target("s3://bkt/o.zarr", request.getfixturevalue("s3").options)


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "host": "127.0.0.1", "silence_logs": 50}
    options |= {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(env={"AWS_EC2_METADATA_DISABLED": "true"}, **options) as running:
        yield running


class Crash(BaseException):
    pass


@contextlib.contextmanager
def crash_at(step):
    """From one change to a store on, let none happen."""
    count = itertools.count()

    def mortal(call):
        def wrapped(*args):
            if next(count) >= step:
                raise Crash
            return call(*args)

        return wrapped

    with pytest.MonkeyPatch.context() as patch, dask.config.set(scheduler="synchronous"):
        for owner, name in ((Location, "write"), (Location, "remove"), (exchange, "_bring")):
            patch.setattr(owner, name, mortal(getattr(owner, name)))
        yield


def test_a_crash_at_any_step_of_an_overwrite(target):
    seen = []
    for step in itertools.count(0, 1 if target.options is None else 11):
        Location.of(target.url, target.options).remove()
        target.write(OLD, zarr_format=2)
        with contextlib.suppress(Crash), crash_at(step + 2):  # after the draft's first record
            target.write(NEW, overwrite=True)
            break
        try:
            found = target.read()
        except InputError as error:
            assert "unfinished" in str(error)
            seen.append("exchange")
        else:
            assert found.equals(OLD) or found.equals(NEW)
            seen.append("old" if found.equals(OLD) else "new")
        with pytest.MonkeyPatch.context() as patch:
            if seen[-1] != "old":  # the new result is whole
                patch.delattr(regions, "fill")
            target.write(NEW, resume=True)
        xr.testing.assert_equal(target.read(), NEW)
        assert target.names() == {"v", "x", "zarr.json"}
    assert [state for state, _ in itertools.groupby(seen)][:2] == ["old", "exchange"]


def test_a_store_that_is_its_own_input_by_another_name(tmp_path):
    store, view = tmp_path / "a.zarr", tmp_path / "view.zarr"
    OLD.downscale.to_zarr(store)
    view.mkdir()
    for entry in store.iterdir():
        (view / entry.name).symlink_to(entry)
    (xdownscale.open(view) + 1).downscale.to_zarr(store, overwrite=True)
    xr.testing.assert_equal(xdownscale.open(store), OLD + 1)
    hidden = dask.delayed(lambda: zarr.open_array(store / "v")[:] + 1)()
    data = xr.Dataset({"v": ("x", dask.array.from_delayed(hidden, (4,), float))})
    data.downscale.to_zarr(store, overwrite=True)
    assert xdownscale.open(store).v.values.tolist() == [3] * 4
    with pytest.raises(InputError, match="also an input"):
        NEW.assign_coords(old=xdownscale.open(store).v).downscale.to_zarr(store, overwrite=True)


def calling(hook):
    def block(values, block_id=None):
        if block_id == (1,):
            hook()
        return values

    return NEW.copy(data={"v": NEW.v.data.map_blocks(block, meta=np.empty(0))})


def test_a_second_writer_is_refused_or_stops_the_first(target):
    def second():
        with (
            contextlib.nullcontext()
            if target.options
            else pytest.raises(InputError, match="another")
        ):
            target.write(OLD, overwrite=True)

    first = (
        pytest.raises(InputError, match="taken over")
        if target.options
        else contextlib.nullcontext()
    )
    with first, dask.config.set(scheduler="synchronous"):
        target.write(calling(second))
    xr.testing.assert_equal(target.read(), OLD if target.options else NEW)


def test_a_region_that_lands_in_the_result_of_another_is_noticed(tmp_path, monkeypatch):
    target, opened = Target(tmp_path / "a.zarr"), regions.Regions._region

    def stalled(self, index):
        monkeypatch.setattr(regions.Regions, "_region", opened)
        target.write(OLD, overwrite=True)
        return opened(self, index)

    monkeypatch.setattr(
        "xdownscale.writing.stores.writer.locked", lambda _: contextlib.nullcontext()
    )
    monkeypatch.setattr(regions.Regions, "_region", stalled)
    with pytest.raises(InputError, match="taken over"), dask.config.set(scheduler="synchronous"):
        target.write(NEW)
    for call in (target.read, lambda: target.write(NEW, resume=True)):
        with pytest.raises(InputError, match="two calls at once"):
            call()
    target.write(NEW, overwrite=True)
    xr.testing.assert_equal(target.read(), NEW)


JOB = """
import ast, os, signal, sys, dask, xarray, xdownscale
from xdownscale.writing.stores.regions import Regions
write = Regions.write
Regions.write = lambda *args: (write(*args), os.kill(os.getpid(), signal.SIGKILL))
dask.config.set(scheduler="synchronous")
xarray.open_zarr(sys.argv[1]).chunk(time=-1, x=2).downscale.to_zarr(
    sys.argv[2], storage_options=ast.literal_eval(sys.argv[3])
)
"""


def test_killed_on_threads_then_resumed_and_overwritten_on_a_cluster(
    target, cluster, tmp_path, monkeypatch
):
    data = xr.Dataset({"v": (("time", "x"), np.arange(144.0).reshape(12, 12))})
    data.chunk(time=1).to_zarr(source := tmp_path / "in.zarr")
    command = [sys.executable, "-c", JOB, source, target.url, repr(target.options)]
    assert subprocess.run(command).returncode == -signal.SIGKILL
    with cluster.get_client(), dask.config.set({"array.rechunk.method": "p2p"}):
        target.write(xr.open_zarr(source).chunk(time=-1, x=2), resume=True)
    xr.testing.assert_equal(target.read(), data)
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 400)
    staged = {"chunks": {"time": -1, "x": 4}}
    with cluster.get_client():
        target.write(-xr.open_zarr(source), overwrite=True, **staged)
    target.write(-xr.open_zarr(source), resume=True, **staged)
    xr.testing.assert_equal(target.read(), -data)


def test_a_refused_delete_is_no_success(s3):
    def refuse(environ):
        if environ["REQUEST_METHOD"] == "DELETE":
            return "403 Forbidden", b"<Error><Code>AccessDenied</Code></Error>"
        if environ["REQUEST_METHOD"] == "POST" and "delete" in environ["QUERY_STRING"]:
            body = environ["wsgi.input"].read(int(environ["CONTENT_LENGTH"]))
            error = b"<Error><Key>%s</Key><Code>AccessDenied</Code></Error>"
            errors = b"".join(error % key for key in re.findall(rb"<Key>(.*?)</Key>", body))
            return "200 OK", b"<DeleteResult>%s</DeleteResult>" % errors

    target = Target("s3://bkt/o.zarr", s3.options)
    target.write(OLD)
    s3.rule = refuse
    with pytest.raises((OSError, InputError)):
        target.write(NEW, overwrite=True)
    s3.rule = None
    target.write(NEW, resume=True)
    xr.testing.assert_equal(target.read(), NEW)


def test_a_full_disk_keeps_the_old_result(tmp_path):
    def full(*args):
        (tmp_path / "a.zarr/.xdownscale/c.partial").touch()
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    target = Target(tmp_path / "a.zarr")
    target.write(OLD)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(OSError, match="no room.*resume"):
        patch.setattr(zarr.Array, "__setitem__", full)
        with dask.config.set(scheduler="synchronous"):
            target.write(NEW.drop_vars("x"), overwrite=True)
    assert target.read().equals(OLD) and not list(tmp_path.rglob("*.partial"))
    target.write(NEW.drop_vars("x"), resume=True)
    assert target.read().equals(NEW.drop_vars("x"))


def opened(store):
    return xr.open_zarr(store, consolidated=False).load()


@pytest.mark.parametrize("kind", ["memory", "local"])
def test_store_objects(kind, tmp_path):
    store = zarr.storage.MemoryStore() if kind == "memory" else zarr.storage.LocalStore(tmp_path)
    OLD.downscale.to_zarr(store)
    with pytest.raises(InputError, match="exists already"):
        NEW.downscale.to_zarr(store)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(AttributeError):
        patch.delattr(regions, "fill")
        NEW.downscale.to_zarr(store, overwrite=True)
    xr.testing.assert_equal(xr.open_zarr(store), OLD)
    NEW.downscale.to_zarr(store, resume=True)
    xr.testing.assert_equal(opened(store), NEW)


def test_a_store_that_workers_only_copy_is_refused(cluster):
    with cluster.get_client(), pytest.raises(InputError, match="only a copy"):
        NEW.downscale.to_zarr(zarr.storage.MemoryStore())


@pytest.mark.parametrize("on_cluster", [False, True])
def test_icechunk(tmp_path, request, on_cluster):
    icechunk = pytest.importorskip("icechunk")
    repo = icechunk.Repository.create(icechunk.local_filesystem_storage(str(tmp_path)))
    with (
        request.getfixturevalue("cluster").get_client() if on_cluster else contextlib.nullcontext()
    ):
        session = repo.writable_session("main")
        OLD.downscale.to_zarr(session)
        first = session.commit("old")
        session = repo.writable_session("main")
        with pytest.raises(InputError, match="overwrite=True"):
            NEW.downscale.to_zarr(session)
        OLD.downscale.to_zarr(session, resume=True)
        with pytest.raises(ZeroDivisionError):
            broken = NEW.v.data.map_blocks(lambda block: 1 // 0, meta=np.empty(0))
            NEW.copy(data={"v": broken}).downscale.to_zarr(session, overwrite=True)
        assert not session.has_uncommitted_changes
        NEW.downscale.to_zarr(session.store, overwrite=True)
        session.commit("new")
    xr.testing.assert_equal(opened(repo.readonly_session("main").store), NEW)
    xr.testing.assert_equal(opened(repo.readonly_session(snapshot_id=first).store), OLD)
