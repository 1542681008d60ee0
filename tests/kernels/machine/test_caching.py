import runpy

import pytest

from xdownscale.kernels.machine.caching import source_digest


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
