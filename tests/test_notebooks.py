"""What every stored chapter must be, and the first example as papermill runs it."""

import json
import math
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import papermill
import pytest

from eucsep.notebook import MEDIA_TYPE

ROOT = Path(__file__).parents[1]
TREND = ROOT / "notebooks" / "trend_change.ipynb"
MACHINE_PATH = re.compile(
    r"(?<![\w.:/<-])/(home|Users|root|tmp|var|opt|usr|work|mnt|private)/"
    r"|\b[A-Z]:\\|site-packages|\.venv|ipykernel_\d"
)


def code_cells(path):
    return [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]


def outputs(path):
    return [output for cell in code_cells(path) for output in cell.outputs]


def results(path):
    bundles = (output.get("data", {}) for output in outputs(path))
    return [json.loads(data[MEDIA_TYPE]["json"]) for data in bundles if MEDIA_TYPE in data]


@pytest.mark.parametrize("path", sorted(TREND.parent.glob("*.ipynb")), ids=lambda path: path.stem)
class TestStoredChapter:
    def test_was_executed_from_top_to_bottom(self, path):
        # nbval passes a cell that was never executed without comparing anything.
        counts = [cell.execution_count for cell in code_cells(path)]
        assert counts == list(range(1, len(counts) + 1))

    def test_has_one_parameters_cell_that_papermill_can_read(self, path):
        (cell,) = [c for c in code_cells(path) if "parameters" in c.metadata.get("tags", [])]
        assigned = re.findall(r"^(\w+) *=", cell.source, flags=re.MULTILINE)
        assert assigned and list(papermill.inspect_notebook(path)) == assigned

    def test_names_the_standard_kernel(self, path):
        assert nbformat.read(path, as_version=4).metadata.kernelspec.name == "python3"

    def test_shows_no_warning_or_error(self, path):
        assert not [o for o in outputs(path) if "stderr" in o.values() or o.output_type == "error"]

    def test_shows_no_path_of_a_machine(self, path):
        for output in outputs(path):
            shown = [v for kind, v in output.get("data", {}).items() if kind != "image/png"]
            for text in map(str, [output.get("text", ""), *shown]):
                assert not MACHINE_PATH.search(text)

    def test_records_its_results_once(self, path):
        (recorded,) = results(path)
        assert recorded and not set(recorded) & set(papermill.inspect_notebook(path))


def test_trend_change_has_the_promised_parameters():
    names = ["nu", "sigma", "risk", "horizon", "shape", "seed"]
    assert list(papermill.inspect_notebook(TREND)) == names


def test_trend_change_runs_from_the_command_line(tmp_path):
    out = tmp_path / "out.ipynb"
    options = ["-p", "nu", "inf", "-p", "shape", "pulse"]
    subprocess.run([sys.executable, "-m", "papermill", TREND, out, *options], check=True)
    (found,) = results(out)
    assert found["rho_at_horizon"] == pytest.approx(10.7, abs=0.05)  # the authors' k = 8, i = 5
    assert found["false_alarm_upper"] < 0.01


@pytest.mark.parametrize(
    "given",
    [
        {"nu": 0.5, "sigma": 0, "horizon": 2, "shape": "pulse"},
        {"nu": "inf", "risk": "1e-4", "horizon": 40, "seed": 7},
    ],
    ids=str,
)
def test_trend_change_runs_at_the_edges(tmp_path, given):
    out = tmp_path / "out.ipynb"
    papermill.execute_notebook(TREND, out, given, progress_bar=False)
    (found,) = results(out)
    assert found["onset"] == given["horizon"] // 2 + 1
    assert 0 < found["rho_at_horizon"] <= found["rho_at_onset"] < math.inf
    assert not [output for output in outputs(out) if "stderr" in output.values()]


WRONG = [("nu", 0), ("nu", "three"), ("sigma", -1), ("risk", 0.5), ("horizon", 1)]
WRONG += [("horizon", 8.5), ("horizon", 401), ("shape", "ramp"), ("seed", -1)]


@pytest.mark.parametrize(("name", "value"), WRONG)
def test_the_checks_of_trend_change_name_a_wrong_parameter(name, value):
    parameters, imports, checks, *_ = code_cells(TREND)
    namespace = {}
    exec(parameters.source + "\n" + imports.source, namespace)
    with pytest.raises(ValueError, match=f"^{name} must be"):
        exec(checks.source, namespace | {name: value})


def test_a_wrong_parameter_stops_papermill_before_any_result(tmp_path):
    out = tmp_path / "out.ipynb"
    with pytest.raises(papermill.PapermillExecutionError, match="shape must be one of 'pulse'"):
        papermill.execute_notebook(TREND, out, {"shape": "ramp"}, progress_bar=False)
    assert [output.output_type for output in outputs(out)] == ["error"]
