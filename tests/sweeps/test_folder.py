"""The stored format: old folders open, newer and foreign ones are left untouched."""

import json
import shutil
from math import inf
from pathlib import Path

import pytest

import eucsep as es
from eucsep import _installed

FIXTURE = Path(__file__).parent / "format1"  # written once; never regenerate it
NOTEBOOK, GRID = FIXTURE / "tiny.ipynb", {"nu": [2, inf], "label": "007"}


def test_a_folder_of_format_1_resumes_without_running_anything(monkeypatch):
    shutil.copytree(FIXTURE / "out", "runs")
    with pytest.raises(ValueError, match="another version of the library"):
        es.sweep(NOTEBOOK, GRID)
    library = json.loads(Path("runs/sweep.json").read_text())["library"]
    monkeypatch.setattr(_installed, "library", lambda: library)
    monkeypatch.setattr("eucsep.sweeps.workers.run", lambda *_: pytest.fail("a point was rerun"))
    table = es.sweep(NOTEBOOK, GRID)
    assert table.twice.tolist() == [4, inf] and table.label.tolist() == ["007", "007"]
    assert Path("runs/results.csv").read_text() == (FIXTURE / "out/results.csv").read_text()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("sweep.json", '{"format": "eucsep sweep", "format_version": 2}', "version 2.*Upgrade"),
        ("sweep.json", '{"format_version": 1}', "not a sweep's record"),
        ("sweep.json", '{"form', "damaged"),
        ("results.csv", "mine", "neither empty nor a sweep's folder"),
    ],
)
def test_other_folders_are_refused_untouched(name, content, message):
    Path("runs").mkdir()
    Path("runs", name).write_text(content)
    with pytest.raises(ValueError, match=message):
        es.sweep(NOTEBOOK, GRID)
    assert {path.name: path.read_text() for path in Path("runs").iterdir()} == {name: content}
