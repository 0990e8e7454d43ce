"""What is written reads back, and what was in the file stays as it was."""

import codecs
import os
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

from skpce import JointDistribution, read_runs, write_runs

INPUTS = {"R": stats.norm(300, 60), "S": stats.norm(200, 60)}
X = [[310.5, 250], [200.125, 210]]
NAMES = st.text("abRSµλ荷12 ,;|\"'=+@#%[]()", min_size=1, max_size=6).filter(str.strip)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
@pytest.mark.filterwarnings("ignore:.*pass missing=")
@given(
    names=st.lists(NAMES, min_size=1, max_size=3, unique_by=lambda name: name.strip(" '")),
    y=st.lists(st.floats(allow_infinity=False), min_size=1, max_size=6),
    n_first=st.integers(1, 6),
)
def test_names_and_numbers_come_back_exactly(tmp_path_factory, suffix, names, y, n_first):
    path = tmp_path_factory.mktemp("table") / f"runs{suffix}"
    inputs = JointDistribution(dict.fromkeys(names, stats.norm()))
    points = np.random.default_rng(0).normal(size=(len(y) + 1, len(names)))
    ended = points[:-1]
    write_runs(path, ended[:n_first], inputs, y[:n_first])
    write_runs(path, points[-1:], inputs, append=True)
    if y[n_first:]:
        write_runs(path, ended[n_first:], inputs, y[n_first:], append=True)
    runs = read_runs(path, inputs)
    assert_array_equal(np.vstack([runs.X, runs.pending_X]), points)
    assert_array_equal(runs.y, y)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_failed_runs_survive_pandas(tmp_path, suffix):
    path = tmp_path / f"runs{suffix}"
    write_runs(path, X, INPUTS, [np.nan, -10.5])
    write_runs(path, [[300, 200]], INPUTS, append=True)
    for _ in range(2):
        if suffix == ".csv":
            pd.read_csv(path).to_csv(path)
        else:
            pd.read_excel(path).to_excel(path)
        runs = read_runs(path, INPUTS)
        assert_array_equal(runs.y, [np.nan, -10.5])
        assert runs.pending_X.tolist() == [[300, 200]]


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "cp1252"),
        (b"", "cp1250"),
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_BE, "utf-32-be"),
    ],
)
def test_appending_keeps_the_encoding(tmp_path, mark, encoding):
    path = tmp_path / "runs.csv"
    old = "R,S,g,Größe\r\n310.5,250,1,groß\r\n"
    path.write_bytes(mark + old.encode(encoding))
    write_runs(path, X[1:], INPUTS, [2], append=True)
    assert path.read_bytes() == mark + f"{old}200.125,210.0,2.0,\r\n".encode(encoding)


@pytest.mark.parametrize(
    ("old", "added"),
    [
        ("%  R  S  g\n310.5  250  60.5\n", '200.125 210.0 ""\n'),
        ("#  R  S  g\n1  310.5  250  60.5\n", '"" 200.125 210.0 ""\n'),
        ("run,R,S,g\n#1,310.5,250,60.5\n", ",200.125,210.0,\n"),
        ('R,S,g\n"310,5",250,"60,5"\n', '"200,125","210,0",\n'),
        ("R;S;g\n310;250;60,500\n", "200,125;210,0;\n"),
        ("| R | S | g |\n|---|---|---|\n| 310 | 250 | 60.5 |", "\n|200.125|210.0||\n"),
    ],
)
def test_appending_keeps_the_layout(tmp_path, old, added):
    path = tmp_path / "runs.txt"
    path.write_bytes(old.encode())
    write_runs(path, X[1:], INPUTS, append=True)
    runs = read_runs(path, INPUTS)
    assert path.read_bytes().decode() == old + added
    assert (runs.y.tolist(), runs.pending_X.tolist()) == ([60.5], X[1:])


@pytest.mark.parametrize(
    ("name", "options"), [("runs.csv", {"encoding": "cp1251"}), ("runs.xlsx", {"sheet": "May"})]
)
def test_the_options_of_reading_serve_for_writing(tmp_path, name, options):
    inputs = {"Сила": INPUTS["R"], "S": INPUTS["S"]}
    for point in X:
        write_runs(tmp_path / name, [point], inputs, [1], append=True, **options)
    assert read_runs(tmp_path / name, inputs, **options).X.tolist() == X


def with_empty_row(path, **cell_format):
    """Write a workbook whose one run has a formatted empty row below it."""
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["R", "S", "g", "note"])
        sheet.write_row(1, 0, [*X[0], 60.5])
        sheet.set_row(2, 33)
        sheet.write_row(2, 0, [None] * 5, book.add_format(cell_format))
    return path


def parts_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_appending_keeps_a_check_box_and_the_format_of_empty_rows(tmp_path):
    path = with_empty_row(tmp_path / "runs.xlsx", bold=True)
    drawing = b"http://schemas.openxmlformats.org/drawingml/2006/spreadsheetDrawing"
    check_box = (
        b'<controls xmlns:xdr="' + drawing + b'"><control shapeId="1025" name="Check Box 1">'
        b"<controlPr><anchor><from><xdr:col>5</xdr:col><xdr:row>1</xdr:row></from>"
        b"<to><xdr:col>6</xdr:col><xdr:row>2</xdr:row></to></anchor></controlPr></control>"
        b"</controls></worksheet>"
    )
    old = {name: part.replace(b"</worksheet>", check_box) for name, part in parts_of(path).items()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in old.items():
            archive.writestr(name, part)
    write_runs(path, [X[1]] * 4, INPUTS, [1, 2, 3, 4], append=True)
    assert read_runs(path, INPUTS).y.tolist() == [60.5, 1, 2, 3, 4]
    new = parts_of(path)
    assert [name for name in old if old[name] != new[name]] == ["xl/worksheets/sheet1.xml"]
    assert new["xl/worksheets/sheet1.xml"].endswith(check_box)
    sheet = openpyxl.load_workbook(path).active
    assert [cell.font.bold for cell in sheet[3]] == [True] * 5
    assert sheet.row_dimensions[3].height == 33


def test_a_workbook_that_would_not_read_back_is_left_alone(tmp_path):
    path = with_empty_row(tmp_path / "runs.xlsx", num_format="yyyy-mm-dd")
    before = path.read_bytes()
    with pytest.raises(ValueError, match=r"left as it was.*column 'R'.*new file"):
        write_runs(path, X[1:], INPUTS, append=True)
    assert path.read_bytes() == before


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_full_disk_leaves_the_file_unchanged(tmp_path, suffix):
    resource = pytest.importorskip("resource")
    path = tmp_path / f"runs{suffix}"
    write_runs(path, X[:1], INPUTS, [60.5])
    before = path.read_bytes()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    # With this limit, a write stops partway through the first new row, as on a full disk.
    with pytest.raises(OSError, match=r"is as it was.*free space"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) + 18, limits[1]))
        try:
            write_runs(path, X[1:] * 9, INPUTS, [-3.25e-05] * 9, append=True)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_a_protected_workbook_is_not_replaced(tmp_path):
    path = tmp_path / "runs.xlsx"
    write_runs(path, X, INPUTS)
    path.chmod(0o444)
    if os.access(path, os.W_OK):
        pytest.skip("This user may write any file.")
    with pytest.raises(PermissionError, match="permissions"):
        write_runs(path, X, INPUTS, append=True)


@pytest.mark.parametrize(
    "rows",
    [
        [["R", "S"], X[0]],
        [["R", "S", "g"], X[0], ["ask", "Ana"]],
        [["R", "S", "g"], [*X[0], None, 60.5]],
        [["Trial"], ["R", "S", "g"], X[0]],
    ],
)
def test_nothing_but_pending_runs_is_overwritten(tmp_path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "runs.xlsx")
    with pytest.raises(FileExistsError, match="append=True"):
        write_runs(tmp_path / "runs.xlsx", X, INPUTS)
