"""The package as a user gets it, away from the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.helpers import ROOT, spawn

UV = shutil.which("uv") or shutil.which("uv", path=ROOT / ".tools/bin")
OWN_PACKAGES = "import flows, pathlib; print(pathlib.Path(flows.__file__).parents[1])"


@pytest.mark.skipif(not UV, reason="uv is needed to build the wheel")
def test_a_built_wheel_writes_the_sample_and_its_pdf(tmp_path):
    subprocess.run([UV, "build", "--quiet", "--out-dir", tmp_path, ROOT], check=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    assert not (site / "sample_portfolio/store").exists()

    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert spawn("-c", OWN_PACKAGES, command=[sys.executable], **elsewhere).text.strip() == str(
        site
    )
    spawn("init", "book", **elsewhere).ok()
    spawn("run", "book/valuation.toml", "--direct", **elsewhere).ok()
    (pdf,) = tmp_path.glob("book/store/runs/*/reports/valuation.pdf")
    assert pdf.read_bytes().startswith(b"%PDF")
