"""All that a function refers to is part of the model, and its comments and its place are not."""

import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from skpce import LimitState, LimitStateError

X = pd.DataFrame({"R": [30.0, 11, 20], "S": [10.0, 14, 5]})
SCRIPT = '''
import collections, functools, logging, pathlib, threading
from dataclasses import dataclass
import numpy as np, pandas as pd
from scipy import interpolate, stats
import helper
from helper import twice

FACTOR, TABLE, NAMES, UNUSED = 1.3, np.arange(5.0), {"a", "b", "c"}, 1
SETTINGS = {"mesh": [4, 8], "path": pathlib.Path("deck")}
FRAME, LAW = pd.DataFrame({"t": [1.0, 2.5]}), stats.norm(3, 0.7)
CURVE = interpolate.CubicSpline([0, 1, 2], [0, 1, 9])
LOCK, LOG = threading.Lock(), logging.getLogger()

@dataclass
class Beam:
    depth: float
    width = 12

    @property
    def area(self):
        return self.depth * self.width

    @staticmethod
    def limit():
        return 77

BEAM = Beam(0.25)

@functools.lru_cache
def cached(n):
    return n * 31 if n else cached(n + 1)

def scaled(by):
    return lambda x: by * x

SCALED, PARTIAL = scaled(41), functools.partial(np.clip, a_min=-51)

class Scaling:
    def __init__(self, by):
        self.by = by

    def __call__(self, *arguments):
        return self.by * self.__wrapped__(*arguments)

@lambda function: functools.update_wrapper(Scaling(81), function)
def decorated(x):
    """Its docstring is copied to the wrapper."""
    return x

def modulus(b, h):
    return b * h**2

class Private:
    __slots__ = ("shown", "hidden")

    def __init__(self):
        self.shown, self.hidden = 1, 83

    def __getstate__(self):
        return self.shown

class Link:
    def __init__(self, value, rest):
        self.value, self.rest = value, rest

def guarded(x):
    try:
        a = x + 1
        b = a / x
    except ZeroDivisionError:
        b = 0
    return b

def limit_of(module):
    return module.PASSED + getattr(module, "LOOKED_UP")

WRAPPED = functools.update_wrapper(functools.partial(modulus, h=82), modulus)
MASKED = np.ma.array([1.0, 2.0], mask=[False, True])
CHAIN = functools.reduce(lambda rest, value: Link(value, rest), range(N_LINKS), Link(84, None))
OTHERS = [Private(), collections.defaultdict(lambda: 85), np.vectorize(abs, otypes=[float])]
IN_A_FORMULA, DATA = 86, pathlib.Path(__file__).parent / "data"

def model(R, S, offset=0.5):
    import late
    from package import part
    from package.relative import reach
    pieces = decorated, WRAPPED, MASKED, CHAIN, OTHERS, DATA, guarded, limit_of(helper), __file__
    pieces += modulus(b=50, h=100), part.SIZE, reach(), eval("IN_A_FORMULA + 1")
    with LOCK:
        LOG.debug(sorted(NAMES), SETTINGS, FRAME)
    parts = [FACTOR * r for r in R], TABLE, LAW, CURVE, BEAM, cached(2), SCALED, PARTIAL
    return np.sin(R) + helper.stress(S) + twice(offset) + late.VALUE + 61
'''
FILES = {
    "script.py": SCRIPT,
    "helper.py": "LIMIT = 235\ndef stress(S): return S / LIMIT\ndef twice(x): return 2 * x\n"
    "PASSED = 91\nLOOKED_UP = 92\nUNRELATED = 93\n",
    "late.py": "VALUE = 71\n",
    "package/__init__.py": "",
    "package/part.py": "SIZE = 72\n",
    "package/relative.py": "def reach():\n    from .far import END\n    return END\n",
    "package/far.py": "END = 73\n",
}
EDITS = [
    *(("1.3", "1.0"), ("arange(5.0)", "arange(6.0)"), ('"c"', '"d"'), ("[4, 8]", "[4, 9]")),
    *(('"deck"', '"other"'), ("2.5]", "2.6]"), ("0.7", "0.8"), ("1, 9]", "1, 8]"), ("0.25", "0.3")),
    *(("= 12", "= 13"), ("depth * self", "depth + self"), ("77", "78"), ("31", "32"), ("41", "42")),
    *(("51", "52"), ("=0.5", "=0.6"), ("np.sin", "np.cos"), ("+ 61", "+ 62"), ("235", "355")),
    *(("S / LIMIT", "S * LIMIT"), ("2 * x", "3 * x"), ("71", "72"), ("(R, S,", "(S, R,")),
    ("modulus(b=50, h=100)", "modulus(h=50, b=100)"),
    ("    try:\n        a = x + 1\n", "    a = x + 1\n    try:\n"),
    *(("h=82", "h=8"), ("Scaling(81)", "Scaling(8)"), ("[False, True]", "[True, False]")),
    *(("SIZE = 72", "SIZE = 7"), ("END = 73", "END = 7"), ("1, 83", "1, 8"), ("(84,", "(8,")),
    *(("lambda: 85", "lambda: 8"), ("[float]", "[int]"), ("= 86", "= 8"), ('"data"', '"more"')),
    *(("PASSED = 91", "PASSED = 9"), ("LOOKED_UP = 92", "LOOKED_UP = 9")),
]


def write(folder, old="", new="", n_links=2):
    (folder / "package").mkdir(parents=True)
    assert not old or any(old in text for text in FILES.values())
    for name, text in FILES.items():
        text = text.replace("N_LINKS", str(n_links))
        (folder / name).write_text(text.replace(old, new) if old else text)
    return folder


def n_calls_in(folder, store):
    """Load the script as a new process would, and count the runs that its model is given."""
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.syspath_prepend(folder)
            g = LimitState(__import__("script").model, store=store)
            g(X)
            return g.n_calls
    finally:
        for name in list(sys.modules):
            if name.partition(".")[0] in ("script", "helper", "late", "package"):
                del sys.modules[name]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = write(tmp_path_factory.mktemp("original") / "project")
    assert n_calls_in(folder, folder / "runs") == 3
    return folder / "runs"


@pytest.fixture
def store(original, tmp_path):
    return shutil.copy(original, tmp_path)


@pytest.mark.parametrize("edit", EDITS, ids=lambda edit: edit[0].strip())
def test_what_a_function_refers_to_is_part_of_it(tmp_path, store, edit):
    with pytest.raises(LimitStateError, match=r"has changed.*What differs"):
        n_calls_in(write(tmp_path / "edited", *edit), store)


@pytest.mark.parametrize(
    "edit",
    [
        ("", ""),
        ("    import late\n", '    """The margin."""\n\n    # A comment.\n    import late\n'),
        ("import helper\n", "\n\n# Moved down.\nimport helper\n"),
        ("    try:\n", "    try:\n        # A comment.\n"),
        ("is copied to", "goes to"),
        ('"c"}, 1', '"c"}, 2'),
        ("UNRELATED = 93", "UNRELATED = 9"),
        ("VALUE = 71", '"""Late."""\n# A comment.\nVALUE = 71'),
    ],
)
def test_comments_places_and_other_data_are_not(tmp_path, store, edit):
    assert n_calls_in(write(tmp_path / "moved", *edit), store) == 0


# So many links exceed both Python's depth of recursion and the number of parts that get a label.
LONG_CHAIN = 2000


def test_a_model_of_very_many_parts_is_followed_to_its_end(tmp_path):
    def n_calls(name, *edit):
        return n_calls_in(write(tmp_path / name, *edit, n_links=LONG_CHAIN), tmp_path / "runs")

    assert n_calls("original") == 3
    assert n_calls("moved", "UNRELATED = 93", "UNRELATED = 9") == 0
    edits = {"chain": ("(84,", "(8,"), "module": ("= 92", "= 9"), "function": ("= 73", "= 7")}
    for name, edit in edits.items():
        with pytest.raises(LimitStateError, match=r"has changed.*What differs"):
            n_calls(name, *edit)


def test_another_process_agrees_under_another_name(tmp_path):
    store = str(tmp_path / "runs")
    n_calls_in(write(tmp_path / "original", n_links=LONG_CHAIN), store)
    folder = write(tmp_path / "moved", n_links=LONG_CHAIN)
    ending = f"""
import skpce
g = skpce.LimitState(model, store={store!r})
print(g([[30, 10]]).size, g.n_calls)
"""
    (folder / "main.py").write_text((folder / "script.py").read_text() + ending)
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    found = subprocess.check_output([sys.executable, folder / "main.py"], env=environment)
    assert found.split() == [b"1", b"0"]


def test_an_environment_variable_that_the_model_names(monkeypatch):
    g = LimitState(lambda R, S: R - S * float(os.environ.get("LOAD_FACTOR", "1")))
    g(X)
    monkeypatch.setenv("UNRELATED", "2")
    g(X)
    monkeypatch.setenv("LOAD_FACTOR", "2")
    with pytest.raises(LimitStateError, match=r"os\.environ\.LOAD_FACTOR"):
        g(X)


def test_the_last_of_very_many_objects():
    table = [[float(row), "beam"] for row in range(20_000)]
    g = LimitState(lambda R, S: R - table[-1][0])
    g(X)
    table[-1][0] = 0.0
    with pytest.raises(LimitStateError, match="'table'"):
        g(X)


def test_a_fitted_regressor_is_known_by_its_fit(tmp_path):
    from sklearn.ensemble import RandomForestRegressor

    def n_calls(y):
        forest = RandomForestRegressor(2, random_state=0).fit(X, y)
        g = LimitState(forest, store=tmp_path / "runs")
        g(X)
        return g.n_calls

    assert [n_calls(X.R), n_calls(X.R)] == [3, 0]
    with pytest.raises(LimitStateError, match="has changed"):
        n_calls(X.S)
