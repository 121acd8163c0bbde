"""Values arrive with the type that their author meant, and mistakes are refused."""

import itertools
import json
from math import inf, nan
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eucsep.sweeps.grid import points
from eucsep.sweeps.source import load
from tests.sweeps.tools import notebook

PARAMETERS = """%matplotlib inline
risk = 0.01  # a second = hides this line from papermill
nu = float("inf")
label = "a"
column = None
note: str | None = None
shapes = ["step"]
free = None
derived = 2 * risk"""


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return load(notebook(tmp_path_factory.mktemp("grid") / "tiny.ipynb", PARAMETERS))


def values(grid, source):
    """The values as text, since 1 == 1.0 == True."""
    return repr([value for point in points(grid, source, 100) for value in point.values()])


def test_parameters_and_defaults(source):
    assert source.names == ["risk", "nu", "label", "column", "note", "shapes", "free", "derived"]
    assert source.defaults["nu"] == inf and "derived" not in source.defaults
    assert source.texts == {"label", "column", "note", "shapes"}


CASES = [
    ("nu", "1, 2.0,inf,-inf,.inf", [1, 2.0, inf, -inf]),
    ("risk", "1e-3,1E3,.5,1_000,nan,0,-0.5", [0.001, 1000.0, 0.5, 1000, nan, 0, -0.5]),
    ("free", "true,False,1,none,step,007,'12'", [True, False, 1, None, "step", "007", "12"]),
    ("free", "[1,2],[1e-3,[inf,false]],[]", [[1, 2], [0.001, [inf, False]], []]),
    ("free", "{a: 1e-3, b: [1, 2]}", [{"a": 0.001, "b": [1, 2]}]),
    (
        "label",
        "007,2020,nan,no,=cmd,../x,it's",
        ["007", "2020", "nan", "no", "=cmd", "../x", "it's"],
    ),
    ("label", "'a,b',\"c,'d\",'[kg]'", ["a,b", "c,'d", "[kg]"]),
    ("column", "2020,nan", ["2020", "nan"]),
    ("shapes", "[step,007],[pulse]", [["step", "007"], ["pulse"]]),
]


@pytest.mark.parametrize(("name", "written", "meant"), CASES)
def test_the_line_and_yaml_give_the_same_types(source, name, written, meant):
    Path("grid.yaml").write_text(f"{name}: [{written}]")
    assert values(f"{name}={written}", source) == repr(meant)
    assert values("grid.yaml", source) == repr(meant)


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ('mode: Literal["1", "2", "fast"] = "fast"', "2"),
        ('mode: Literal["int", "2"] | None = None', "2"),
        ('mode: Mode = "fast"', "2"),
        ('mode: Literal[1, 2, "fast"] = "fast"', 2),
        ('mode: "int | str" = "fast"', 2),
        ('mode: "int | None" = None', 2),
    ],
)
def test_an_annotation_and_a_default_say_what_is_text(line, value):
    assert points("mode=2", load(notebook(Path("a.ipynb"), line)), 1) == [{"mode": value}]


@pytest.mark.parametrize(
    ("line", "container"),
    [
        ("x = 1, 2", "tuple"),
        ("x = tuple(np.ones(2))", "tuple"),
        ("x: Optional[Tuple[int, int]] = None", "tuple"),
        ("x = 2 * np.linspace(0, 1, 3)", "array"),
        ("x: npt.NDArray[np.float64] | None = None", "array"),
        ("x = [np.sqrt(2)]", "list"),
        ("x = [np.sqrt(n) for n in (2, 3)]", "list"),
        ("x: list[tuple[int, int]] | None = None", "list"),
        ("x = np.ones(2).tolist()", None),
        ("x = np.inf", None),
        ("x = 'tuple'", None),
    ],
)
def test_which_parameters_are_tuples_and_arrays(line, container):
    assert load(notebook(Path("a.ipynb"), line)).containers.get("x") == container


def test_which_parameters_are_dates():
    lines = """a = datetime.date(2020, 1, 1)
b: date | None = None
c = dt.datetime.now()
d = pd.Timestamp("2020")
e = datetime.timedelta(3)
f = date.today().isoformat()
g: date | str = 'today'
h: Optional[date] = None
i = date.fromisoformat('2024-01-31')"""
    dates = load(notebook(Path("a.ipynb"), lines)).dates
    assert dates.pop("h") == dates.pop("i") == "date"
    assert dates == {"a": "datetime.date", "b": "date", "c": "dt.datetime", "d": "pd.Timestamp"}


@pytest.mark.parametrize(
    "text", ["", "a\nb", "{nu}", "(a", "a: b # c", "'s Gravenhage", '"; x = 1; "y', "[m] up", "[a"]
)
def test_odd_text_on_the_line_is_kept(source, text):
    assert values(f"label={text},z", source) == repr([text, "z"])


@given(st.lists(st.floats(allow_nan=False) | st.integers(), min_size=1, max_size=5, unique=True))
def test_numbers_survive_the_line(source, numbers):
    assert values("nu=" + ",".join(map(repr, numbers)), source) == repr(numbers)


def test_python_values_become_plain(source):
    grid = {"nu": np.arange(1), "label": Path("a"), "free": [(np.float32(0.5), np.ones(1))]}
    with pytest.warns(UserWarning, match="array inside a value of free becomes a list"):
        assert values(grid | {"risk": np.True_}, source) == repr([0, "a", [0.5, [1.0]], True])
    assert values({"label": "step"}, source) == repr(["step"])


def test_a_file_and_the_line_combine_in_order(source):
    Path("grid.yaml").write_text("nu:\n  - 1\n  - 2\nrisk: 1e-3\n")
    found = points(["grid.yaml", "label=a,b"], source, 4)
    assert found == [{"nu": n, "risk": 0.001, "label": s} for n in (1, 2) for s in "ab"]
    assert points([], source, 1) == [{}]


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ("rsik=1", "Did you mean 'risk'"),
        ({"NU": 1}, "Did you mean 'nu'"),
        ("method=1", r"no parameter 'method'\. Choose from"),
        ("nu", "neither name=v1,v2 nor a YAML file"),
        (["nu=1", "nu=2"], "nu twice"),
        ("nu=1,,2", "empty value"),
        ("nu=[1,2", "never closed"),
        ({"nu": []}, "no value for nu"),
        ({"nu": [1j]}, "nu takes numbers"),
        ([{"nu": 1}], "grid must map"),
        ({"nu": range(10**15)}, "too large"),
        ({"nu": itertools.count()}, "too large"),
        ({"nu": range(11), "risk": range(10)}, "too large"),
    ],
)
def test_bad_grids(source, grid, message):
    with pytest.raises(ValueError, match=message):
        points(grid, source, 100)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "must be a mapping"),
        ("- 1", "must be a mapping"),
        ("nu: [1", "cannot be read"),
        ("nu: 1\nnu: 2", "nu twice"),
        ("nu: &a [*a]", "alias"),
    ],
)
def test_bad_yaml(source, content, message):
    Path("grid.yaml").write_text(content)
    with pytest.raises(ValueError, match=message):
        points("grid.yaml", source, 100)


def test_a_notebooks_version_ignores_its_outputs():
    path = notebook(Path("a.ipynb"), "x = 1")
    before, content = load(path).digest, json.loads(path.read_text())
    content["cells"][0]["execution_count"] = 3
    path.write_text(json.dumps(content))
    assert load(path).digest == before != load(notebook(path, "x = 2")).digest
