"""The package outside its checkout, installed from a wheel and from a git URL."""

import json
import subprocess
import sys
import urllib.request
import zipfile

import pytest

from bitree.data.files import NOTEBOOKS, ROOT, SAMPLE

from lab_server import lab

pytestmark = pytest.mark.install


def uv(*arguments):
    subprocess.run([sys.executable, "-m", "uv", "--quiet", *arguments], check=True)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    uv("build", "--python", sys.executable, "--out-dir", folder, ROOT)  # by way of the source distribution
    return next(folder.glob("*.whl"))


def test_the_wheel_carries_the_notebooks_and_the_sample(wheel):
    archive = zipfile.ZipFile(wheel)
    for path in [*NOTEBOOKS.glob("*.ipynb"), *(path for path in SAMPLE.rglob("*") if path.is_file())]:
        assert archive.read(f"bitree/bundled/{path.relative_to(ROOT).as_posix()}") == path.read_bytes()
    assert not [name for name in archive.namelist() if "checkpoint" in name or "__pycache__" in name]


@pytest.mark.parametrize(("source", "only"), [("wheel", []), ("git", ["--only", "00,10"])])
def test_an_installed_copy_works_from_any_folder(wheel, tmp_path, source, only):
    environment, work = tmp_path / "my environment", tmp_path / "my work"
    uv("venv", "--python", sys.executable, environment)
    package = wheel if source == "wheel" else f"bitree @ git+{ROOT.as_uri()}"
    uv(
        "pip",
        "install",
        "--compile-bytecode",
        "--python",
        environment,
        "--constraint",
        ROOT / "requirements.lock",
        package,
    )
    command = [environment / "bin" / "bitree"]
    work.mkdir()
    subprocess.run([*command, "reproduce", *only], cwd=work, check=True)
    assert "stand-in" in (work / "output" / "tables" / "table2.tex").read_text()

    with lab(command, work) as (address, token):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        listing = json.load(opener.open(f"{address}/api/contents?token={token}"))["content"]
    assert len(listing) == len(list((work / "bitree-notebooks").glob("*.ipynb"))) == 12
