import hashlib
import json
import shutil

import nbformat
import pandas as pd
import pytest

from bitree.cli import reproduce
from bitree.data.files import NOTEBOOKS, ROOT

import made_up


def snapshot(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def figure_numbers(out, ending):
    return {int(path.name[3:5]) for path in (out / "figures").glob(f"fig*.{ending}")}


@pytest.fixture(scope="module")
def sample_run(bitree, tmp_path_factory):
    out = tmp_path_factory.mktemp("sample") / "my results"
    result = bitree("reproduce", "--out", out)
    assert result.exit_code == 0, result.stderr
    return out


def test_the_sample_gives_every_result(sample_run):
    for ending in ("png", "pdf", "csv"):
        assert figure_numbers(sample_run, ending) == set(range(1, 13))
    assert len(list((sample_run / "notebooks").glob("*.html"))) == 12
    assert {path.name for path in sample_run.iterdir()} == {
        "figures", "tables", "notebooks", "scorecard.csv", "index.html", "manifest.json"
    }  # fmt: skip
    manifest = json.loads((sample_run / "manifest.json").read_text())
    assert (
        manifest["inputs"]["prices/IRX.csv"]
        == hashlib.sha256((ROOT / "data/sample/prices/IRX.csv").read_bytes()).hexdigest()
    )
    assert manifest["seeds"]["11_what_holds"] == 0
    assert manifest["versions"]["pandas"] == pd.__version__


def test_whatever_rests_on_the_stand_in_says_so(sample_run):
    tables = [f"tables/table{n}.{ending}" for n in (1, 2, 3) for ending in ("csv", "tex")]
    figures = [path for path in (sample_run / "figures").glob("fig*.csv") if int(path.name[3:5]) >= 5]
    for path in [*map(sample_run.joinpath, tables), *figures]:
        assert "stand-in" in path.read_text(), path.name
        assert "DIA" not in path.read_text(), path.name


def test_a_second_run_gives_identical_tables_and_keeps_the_rest(sample_run, bitree, tmp_path):
    out = shutil.copytree(sample_run, tmp_path / "again")
    shutil.rmtree(out / "tables")
    assert bitree("reproduce", "--out", out, "--only", "5,08,10,11").exit_code == 0
    assert snapshot(out / "tables") == snapshot(sample_run / "tables")
    assert snapshot(out / "figures") == snapshot(sample_run / "figures")
    assert (out / "index.html").read_text() == (sample_run / "index.html").read_text()


@pytest.mark.parametrize(
    ("fault", "cause"), [("1 / 0", "ZeroDivisionError"), ("import os; os._exit(1)", "Its kernel stopped")]
)
def test_a_failing_notebook_leaves_earlier_results_whole(sample_run, bitree, tmp_path, monkeypatch, fault, cause):
    out, notebooks = shutil.copytree(sample_run, tmp_path / "out"), shutil.copytree(NOTEBOOKS, tmp_path / "notebooks")
    broken = nbformat.read(notebooks / "02_bond_and_stock.ipynb", 4)
    broken.cells.append(nbformat.v4.new_code_cell(fault))
    nbformat.write(broken, notebooks / "02_bond_and_stock.ipynb")
    monkeypatch.setattr(reproduce, "NOTEBOOKS", notebooks)
    result = bitree("reproduce", "--out", out, "--only", "01,02", "--ticker", "KO")
    assert result.exit_code == 1
    assert "02_bond_and_stock failed" in result.stderr
    assert cause in result.stderr
    assert snapshot(out) == snapshot(sample_run)


def test_a_bad_file_stops_the_run_with_its_line(bitree, sample_copy, tmp_path):
    (sample_copy / "prices" / "GS.csv").write_text("Date,Close\n2020-01-02,lots\n")
    result = bitree("reproduce", "--data", sample_copy, "--out", tmp_path / "out", "--only", "10")
    assert result.exit_code == 1
    assert "10_djia_tables failed" in result.stderr
    assert "GS.csv, line 2" in result.stderr


def test_a_short_history_runs_what_it_can_and_replaces_stale_results(sample_run, bitree, tmp_path):
    out = shutil.copytree(sample_run, tmp_path / "out")
    data = made_up.folder(tmp_path / "data", NEW=made_up.closes("2024-01-02", "2024-09-30"))
    result = bitree("reproduce", "--data", data, "--ticker", "new", "--out", out)
    assert result.exit_code == 0, result.stderr
    assert figure_numbers(out, "png") == set(range(1, 11))
    for words in ("Rolling windows of 3,780", "needs an option chain", "a rate of 0 is used"):
        assert words in result.stderr
    assert not (out / "tables" / "table2.csv").exists()
    assert set(pd.read_csv(out / "scorecard.csv")["verdict"]) == {"not checked"}
    bitree("reproduce", "--data", data, "--ticker", "new", "--out", out, "--only", "09", "--window", 100)
    assert figure_numbers(out, "png") == set(range(1, 13))


def test_someone_elses_manifest_is_not_overwritten(bitree, write):
    path = write('{"name": "my app"}', "manifest.json")
    assert "is not a manifest" in bitree("reproduce", "--out", path.parent).stderr
    assert path.read_text() == '{"name": "my app"}'


def test_the_full_data_give_the_committed_results(bitree, full_data, tmp_path):
    result = bitree("reproduce", "--data", full_data, "--out", tmp_path)
    assert result.exit_code == 0, result.stderr
    assert "Not run" not in result.stderr
    assert {path.name for path in (tmp_path / "figures").iterdir()} == {
        path.name for path in (ROOT / "figures").iterdir() if path.name.startswith(("fig", "nb"))
    }
    for name in ("scorecard.csv", *(f"tables/table{n}.{ending}" for n in (1, 2, 3) for ending in ("csv", "tex"))):
        assert (tmp_path / name).read_text() == (ROOT / "figures" / name).read_text(), f"{name}: run make figures"
