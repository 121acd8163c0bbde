"""Sweeps of tiny notebooks in real kernels."""

import json
import os
import shutil
import subprocess
import sys
from datetime import date
from math import inf
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest

import eucsep as es
from eucsep import _installed
from eucsep.cli import main
from tests.sweeps.tools import CLI, Running, alive, gated, kernels, notebook, posix, until


def test_values_and_results_arrive_whole(capsys):
    text = "=cmd|'\"\n../x {nu} \\ ν"
    cells = "from eucsep.notebook import record", "record(seen=repr([a, b, c]), b=b, echo=text)"
    notebook(Path("{a}.ipynb"), "a = b = c = 0\ntext = ''\nseed = 5", *cells, "record(top=-a)")
    table = es.sweep("{a}.ipynb", {"a": inf, "b": False, "c": [[1e-3, 2]], "text": text}, "o {a}")
    row = table.iloc[0].to_dict()
    assert row.pop("notebook").startswith("notebooks/a-inf_c-0-001-2-_text-cmd-x-nu_")
    assert row == {
        **{"a": inf, "b": False, "c": [1e-3, 2], "text": text, "seed": 5},
        **{"seen": "[inf, False, [0.001, 2]]", "b_": False, "echo": text, "top": -inf},
        **{"status": "ok", "cause": ""},
    }
    pd.testing.assert_frame_equal(es.read_sweep("o {a}"), table)
    assert "1/1" in capsys.readouterr().err
    assert sorted(os.listdir()) == ["o {a}", "{a}.ipynb"]
    saved = pd.read_csv("o {a}/results.csv").iloc[0]
    assert (saved["a"], saved["c"], saved["text"]) == (inf, "[0.001, 2]", "'" + text)
    for path in [*Path("o {a}").rglob("*.json"), Path("o {a}", table.notebook[0])]:
        json.loads(path.read_bytes(), parse_constant=pytest.fail)  # strict JSON
    nbformat.validate(nbformat.read(Path("o {a}", table.notebook[0]), as_version=4))
    manifest = json.loads(Path("o {a}/sweep.json").read_text())
    assert manifest["format_version"] == 1 and list(manifest["seeds"].values()) == [5]
    assert manifest["versions"]["pandas"] == pd.__version__
    (point,) = Path("o {a}/points").iterdir()
    assert json.loads(point.read_text())["versions"] == manifest["versions"]


def test_dates_arrive_as_dates_and_an_expected_exception_fails():
    lines = "import datetime as dt\nday = dt.date(2020, 1, 1)\nat: dt.datetime | None = None"
    cells = "record(seen=repr([day, at]))", "assert day.day == 29"
    book = nbformat.read(path := notebook(Path("a.ipynb"), lines, *cells), as_version=4)
    book.cells[-1].metadata.tags = ["raises-exception"]
    nbformat.write(book, path)
    table = es.sweep(path, {"day": [date(2024, 2, 29), "2024-03-01"], "at": "2024-01-01T09:30"})
    assert table.seen[0] == "[datetime.date(2024, 2, 29), datetime.datetime(2024, 1, 1, 9, 30)]"
    assert table.day[0] == "2024-02-29" and table.status.tolist() == ["ok", "failed"]


def test_tuples_and_arrays_arrive_as_the_notebook_declares_them():
    lines = "import numpy as np\nband = np.zeros(2)\npair = (0, 1)\nsizes = [1]\nlimits = (0, 1)"
    seen = "record(seen=repr([(band * 2).tolist(), pair, sizes, limits]))"
    grid = {"band": [np.array([1, inf])], "pair": [(2, 3)], "sizes": [(4, 5)], "limits": [None]}
    table = es.sweep(notebook(Path("a.ipynb"), lines, seen), grid)
    assert table.seen[0] == "[[2.0, inf], (2, 3), [4, 5], None]"
    assert table.band[0] == [1, inf]


def test_an_array_stays_one_whatever_the_default():
    lines, seen = "a = None\nb = [1]\nc = (1, 2)", "record(seen=repr([a * 2, b * 2, c * 2]))"
    grid = {name: [np.array([1.0, 2.0])] for name in "abc"}
    table = es.sweep(notebook(Path("a.ipynb"), lines, seen), grid)
    assert table.seen[0] == repr([np.array([2.0, 4.0])] * 3)


def test_the_kernel_is_this_python_with_this_library_and_one_thread(tmp_path, monkeypatch):
    (spec := tmp_path / "kernels" / "python3").mkdir(parents=True)
    (spec / "kernel.json").write_text('{"argv": ["false"], "display_name": "", "language": "R"}')
    Path("eucsep.py").write_text("raise ImportError('another copy')")
    # A temporary folder too long for a socket's path also tries the transport that Windows uses.
    (long := tmp_path / ("long" * 25)).mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(long))
    for name, value in {
        "JUPYTER_PATH": tmp_path,
        "PATH": tmp_path,
        "OPENBLAS_NUM_THREADS": 2,
    }.items():
        monkeypatch.setenv(name, str(value))
    cell = """import sys, eucsep
record(python=sys.executable, library=eucsep.__file__, blas=os.environ["OPENBLAS_NUM_THREADS"])"""
    row = es.sweep(notebook(Path("a.ipynb"), "", cell), {}).iloc[0]
    assert (row.python, row.library, row.blas) == (sys.executable, es.__file__, "1")


def test_failures_are_reported_and_stop_no_other_point(capsys):
    cell = """pathlib.Path(f"{how}.{os.getpid()}").touch()
print("so far so good")
if not os.path.exists("mended"):
    assert how != "raise", "out of range"
    if how == "die":
        os._exit(1)
    while how == "hang":
        time.sleep(1)"""
    notebook(Path("a.ipynb"), "how = ''", cell, "record(answer=42)")
    line = ["sweep", "a.ipynb", "-g", "how=hang,raise,die,work"]
    assert main([*line, "--timeout", "4"]) == 1
    table, said = pd.read_csv("runs/results.csv"), capsys.readouterr().err
    assert list(table.status) == ["timeout", "failed", "failed", "ok"]
    assert table.answer.fillna(0).tolist() == [0, 0, 0, 42]
    causes = ["timed out after 4 s", "AssertionError: out of range", "kernel died"]
    for row, cause in zip(table.itertuples(), causes, strict=False):
        assert cause in row.cause and cause in said and row.notebook in said
    outputs = nbformat.read(Path("runs", table.notebook[0]), as_version=4).cells[3].outputs
    assert outputs[0].text == "so far so good\n"
    assert not alive(*kernels(".", "hang"))

    Path("mended").touch()
    assert main(["sweep", "a.ipynb", "-g", "how=raise,work"]) == 0
    assert [len(kernels(".", how)) for how in ("raise", "work")] == [2, 1]


@posix
@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_stopped_sweep_resumes(tmp_path, stop):
    path, marks = gated(tmp_path)
    line = ["sweep", str(path), "-g", "x=1,2,3", "--workers", "2"]
    with Running(CLI, *line) as command:
        until(lambda: kernels(marks, 2) and kernels(marks, 3))
        with pytest.raises(ValueError, match="another sweep is writing"):
            es.sweep(path, {"x": 0})
        command.signal(stop)
        status, said = command.wait()
    waiting = kernels(marks, 2) + kernels(marks, 3)
    if stop == "SIGKILL":
        until(lambda: not any(map(alive, waiting)), 20)
    else:
        assert not any(map(alive, waiting))
        assert status == 130 and "resumes" in said and "Traceback" not in said
    assert pd.read_csv("runs/results.csv").x.tolist() == [1]
    with pytest.warns(UserWarning, match="2 of the 3 points"):
        assert es.read_sweep("runs").x.tolist() == [1]
    (marks / "go").touch()
    assert main(line) == 0
    assert [len(kernels(marks, x)) for x in (1, 2, 3)] == [1, 2, 2]
    assert pd.read_csv("runs/results.csv").status.tolist() == ["ok"] * 3


def test_order_workers_and_damaged_files_change_no_result():
    cell = "pathlib.Path(f'{x}.{os.getpid()}').touch()\nrecord(y=hash(str(x)))"
    path = notebook(Path("a.ipynb"), "x = 0", cell)
    first = es.sweep(path, {"x": [1, 2, 3]}, workers=3)
    for file in first.notebook[0], f"points/{Path(first.notebook[1]).stem}.json":
        Path("runs", file).write_bytes(Path("runs", file).read_bytes()[:100])
    second = es.sweep(path, {"x": [3, 2, 1]}, workers=1)
    pd.testing.assert_frame_equal(first, second[::-1].reset_index(drop=True))
    assert [len(kernels(".", x)) for x in (1, 2, 3)] == [2, 2, 1]


def test_other_versions_are_never_mixed_in(tmp_path, monkeypatch):
    cell = "record(size=os.path.getsize(path))"
    path, data = notebook(Path("a.ipynb"), "path = ''", cell), Path("flow.csv")
    data.write_text("123")
    assert es.sweep(path, {"path": data})["size"].tolist() == [3]
    kept = Path("runs/results.csv").read_bytes()

    data.write_text("1234")
    with pytest.raises(ValueError, match=r"another version of the file flow\.csv"):
        es.sweep(path, {"path": data})
    data.write_text("123")
    with pytest.raises(ValueError, match="another version of the notebook"):
        es.sweep(notebook(Path("b.ipynb"), "path = ''", cell + " + 1"), {"path": data})

    monkeypatch.setattr(_installed, "PACKAGE", shutil.copytree(_installed.PACKAGE, tmp_path / "e"))
    es.sweep(path, {"path": data})  # the same library in another place
    (tmp_path / "e" / "plots.py").write_text("edited = True")
    with pytest.raises(ValueError, match="another version of the library"):
        es.sweep(path, {"path": data})
    assert Path("runs/results.csv").read_bytes() == kept

    path = notebook(path, "", "pathlib.Path('e/plots.py').write_text('edited = 2')")
    assert es.sweep(path, {}, "midway").cause[0].startswith("the library was")


def test_importing_the_library_loads_no_extra():
    code = "import sys, eucsep.cli; print({'papermill', 'yaml', 'distributed'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
