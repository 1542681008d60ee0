import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from xdownscale import kernels
from xdownscale.kernels.machine.internals.caching import source_digest


@pytest.mark.parametrize(
    ("edited", "noticed"), [("a/near", True), ("b/far", True), ("b/other", False)]
)
def test_an_edit_to_whatever_a_kernel_imports_is_noticed(tmp_path, edited, noticed):
    sources = {
        "a/kernel": "def kernel():\n    from . import (\n        near,\n    )\n",
        "a/near": "from ..b.far import x\n",
        "b/far": "x = 1\n",
        "b/other": "x = 1\n",
    }
    for name, text in sources.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / f"{name}.py").write_text(text)
    kernel = runpy.run_path(str(tmp_path / "a/kernel.py"))["kernel"]
    before = source_digest(kernel)
    (tmp_path / f"{edited}.py").write_text(sources[edited] + "y = 2\n")
    assert (source_digest(kernel) != before) == noticed


def test_a_process_that_outlives_an_upgrade_does_not_cache_its_old_code(tmp_path):
    package = tmp_path / "kernels"
    shutil.copytree(Path(kernels.__file__).parent, package, ignore=shutil.ignore_patterns("__py*_"))
    (package / "constant.py").write_text("VALUE = 3\n")
    (package / "probe.py").write_text(
        "from .constant import VALUE\nfrom .machine.compile import entry\n"
        "@entry\ndef value():\n    return VALUE\n"
    )

    def run(meanwhile):
        program = f"import kernels.constant as c; {meanwhile}; import kernels.probe as p"
        command = [sys.executable, "-B", "-c", f"{program}; print(p.value())"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return int(subprocess.check_output(command, cwd=tmp_path, env=environment))

    assert run("open(c.__file__, 'w').write('VALUE = 40')") == 3
    assert run("pass") == 40
    assert len(list(tmp_path.glob("cache/**/*.nbc"))) == 1


def test_a_cached_kernel_runs_without_loading_the_compiler(tmp_path):
    program = """
import sys, numpy as np
from xdownscale.kernels.scores.extremes import block_maxima

block_maxima(np.array([1.0, 4, 3, 2]), np.array([0, 2, 4]), 1.0, out := np.empty(2))
print(out, "numba.np.linalg" in sys.modules)
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}

    def run():
        return subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)

    assert (run(), run()) == ("[4. 3.] True\n", "[4. 3.] False\n")
    files = sorted(tmp_path.glob("**/*.nbc"))
    assert len(files) == 2  # the core, and the loop over cells
    for file in files:
        file.write_bytes(b"damaged")
        assert run().startswith("[4. 3.]")
