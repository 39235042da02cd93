"""The package as a user gets it, away from the checkout."""

import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.helpers import ROOT, environment, spawn

UV = shutil.which("uv") or shutil.which("uv", path=ROOT / ".tools/bin")
FOLDERS = ("flows", "reports", "schemas", "valuation")
HEAD = 'valuation_date = {}\nportfolio = "{{date:%Y-%m}}.csv"\nstore = "store"\n'
OWN_MODULES = """
import annuitas as an, annuitas.flows.cli, annuitas.deploy, flows.etl, schemas, valuation
print(annuitas.flows.cli.__file__, flows.etl.MINE, schemas.MINE, valuation.MINE, an.value.__name__)
"""

pytestmark = pytest.mark.skipif(not UV, reason="uv is needed to build the package")


def checkout(folder, links):
    """A copy of the project. Without `links`, it is as git leaves it on Windows."""
    for name in ("annuitas", "sample_portfolio", *FOLDERS):
        ignored = shutil.ignore_patterns("__pycache__", *["store"] * (name == "sample_portfolio"))
        shutil.copytree(ROOT / name, folder / name, symlinks=True, ignore=ignored)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    for name in () if links else FOLDERS:
        (folder / "annuitas" / name).unlink()
        (folder / "annuitas" / name).write_text(f"../{name}")
    (folder / "sample_portfolio/store").mkdir()
    (folder / "sample_portfolio/store/store.json").write_text("{}")
    return folder


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    source = checkout(folder / "source", links=True)
    subprocess.run([UV, "build", "--quiet", "--out-dir", folder, source], check=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


@pytest.fixture
def elsewhere(site, tmp_path):
    """A user's folder, with modules of the same names as the project's folders."""
    (tmp_path / "flows").mkdir()
    for name in ("flows/etl.py", "schemas.py", "valuation.py"):
        (tmp_path / name).write_text("MINE = 'mine'\n")
    env = environment(tmp_path / "home", PYTHONPATH=str(site))
    return {"cwd": tmp_path, "env": env}


def lend_compiled_engine(package):
    """Numba uses it if the source has the same time and text, and else compiles it again."""
    for folder in ("valuation/engine/kernel", "valuation/mortality"):
        for cached in (ROOT / folder).glob("__pycache__/*.nb?"):
            (package / folder / "__pycache__").mkdir(exist_ok=True)
            shutil.copy(cached, package / folder / "__pycache__")
        for source in (ROOT / folder).glob("*.py"):
            shutil.copystat(source, package / folder / source.name)


def test_a_built_wheel_writes_the_sample_and_its_pdf(site, elsewhere, tmp_path):
    assert sorted(path.name.split("-")[0] for path in site.iterdir()) == ["annuitas", "annuitas"]
    assert not (site / "annuitas/sample_portfolio/store").exists()
    where, *others = (
        spawn("-c", OWN_MODULES, command=[sys.executable], **elsewhere).ok().text.split()
    )
    assert where.startswith(str(site))
    assert others == ["mine", "mine", "mine", "value"]

    lend_compiled_engine(site / "annuitas")
    spawn("init", "book", **elsewhere).ok()
    spawn("run", "book/valuation.toml", "--direct", **elsewhere).ok()
    (pdf,) = tmp_path.glob("book/store/runs/*/reports/valuation.pdf")
    assert pdf.read_bytes().startswith(b"%PDF")


def test_an_editable_install_needs_no_links(tmp_path):
    source, target = checkout(tmp_path / "source", links=False), tmp_path / "site"
    install = ["pip", "install", "--quiet", "--no-deps", "--python", sys.executable]
    subprocess.run([UV, *install, "--target", target, "--editable", source], check=True)
    code = f"import site; site.addsitedir({str(target)!r}); import annuitas.valuation.errors as e"
    answer = spawn("-S", "-c", f"{code}; print(e.__file__)", command=[sys.executable], cwd=tmp_path)
    assert answer.ok().text.strip() == str(source / "valuation/errors.py")
