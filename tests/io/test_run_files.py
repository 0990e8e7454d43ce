import csv
import datetime
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from skpce import JointDistribution, RandomField, read_runs, write_runs

INPUTS = {"f y": stats.norm(300, 30), "µ": stats.lognorm(0.3, scale=0.5), "F": stats.norm(7e4, 5e3)}
X, Y = [[310.5, 0.25, 75000], [280, 0.5, 68250.5]], [1.234, -0.5]
ROWS = "310.5,0.25,75000,1.234\n280,0.5,68250.5,-0.5\n"
PLAIN = "f y,µ,F,g\n" + ROWS
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
SUFFIXES = pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "runs.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return tmp_path / "runs.csv"

    return save


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


FORMS = {
    "plain": PLAIN,
    "mark": PLAIN.encode("utf-8-sig"),
    "code page": EUROPEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": PLAIN.replace("\n", "\r").encode("mac_roman"),
    "UTF-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "title": "Runs of f y, µ, F\nMade on 2024-01-05,,,\n\n" + PLAIN + "\n,,,\nEnd of the list\n",
    "separator line": "sep=;\n" + EUROPEAN,
    "units": "FY [MPa],μ (-), f / N,G\n" + ROWS,
    "row of units": "f_y,µ,F,g\nMPa,-,N,-\n" + ROWS,
    "savetxt": "# f_y µ F g\n" + ROWS.replace(",", "   "),
    "notes": 'run,g,note,F,µ,f y\n1,1.234,"fine,\nbut slow",75000,.25,310.5\n2,-.5,,68250.5,.5,280',
    "thousands": 'f y,µ,F,g\n310.5,25%,"75,000",1.234\n280,0.5,"68,250.50",(0.5)\n',
    "German thousands": "f y;µ;F;g\n310,5;0,25;75.000;1,234\n280;0,5;68.250,5;\u22120,5\n",
    "spaces": "f y;µ;F;g\n310,5 ;0,25;75\u00a0000;1,234\n280;0,5;68 250,5;-5,0E-01\n",
    "full width": PLAIN.replace("310.5", "\uff13\uff11\uff10\uff0e\uff15"),
    "Fortran": "f y,µ,F,g\n3.105D+02,0.25,7.5E+04,+1.234\n280,0.5,68250.5,-5.0-001\n",
    "typed results": "f y;µ;F;g\n310.5;0.25;75000;1,234\n280;0.5;68250.5;-0,5\n",
    "header again": PLAIN.replace("\n280", "\nf y,µ,F,g\n# second batch\n280"),
    "DOS": PLAIN + "\x1a",
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_in_which_people_save_a_table(saved, form):
    runs = read_runs(saved(FORMS[form]), INPUTS)
    assert (runs.X.tolist(), runs.y.tolist(), runs.pending_X.shape) == (X, Y, (0, 3))


@pytest.mark.parametrize(
    "text", ["#DIV/0!", "NaN", "diverged", "#N/A", "-inf", "Err:502", "-1.#IND"]
)
def test_a_failed_run(saved, text):
    runs = read_runs(saved(f"{PLAIN}300,0.5,70000,{text}"), INPUTS)
    assert_array_equal(runs.y, [*Y, np.nan])


@pytest.mark.parametrize("ending", [",", "", ", ", ",running", ",-", ",not yet run", ",on hold"])
def test_a_pending_run(saved, ending):
    runs = read_runs(saved(f"{PLAIN}300,0.5,70000{ending}"), INPUTS)
    assert (runs.y.tolist(), runs.pending_X.tolist()) == (Y, [[300, 0.5, 70000]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            PLAIN.replace("75000", "75").replace("68250.5", "68"),
            "'75' in line 2, column 'F'.*units",
        ),
        (PLAIN.replace("68250.5", "68250500"), "line 3, column 'F'.*convert"),
        (PLAIN.replace("0.25", "-0.25"), "column 'µ'"),
        (PLAIN.replace("F,", "P,"), r"no column for the inputs \['F'\]"),
        (ROWS, "row of the inputs' names"),
        ("f y,F,µ,F,g\n", "each could be 'F'"),
        (PLAIN.replace("310.5", ""), "nothing in line 2, column 'f y'"),
        (PLAIN.replace("280", "n/a"), "'n/a' in line 3"),
        (PLAIN.replace("1.234", "1.2 mm"), "'1.2 mm' in line 2, column 'g'"),
        (PLAIN.replace("1.234", "<0.1"), "'<0.1'"),
        (PLAIN.replace("1.234", "####"), "'####'"),
        (PLAIN.replace("1.234", "TRUE"), "'TRUE'"),
        (PLAIN.replace("1.234", '"1,234"'), "decimals or thousands"),
        (PLAIN.replace("1.234", "1,234"), "5 cells in line 2"),
        (PLAIN.replace("1.234", '"1.234'), "quotation mark"),
        (PLAIN.replace("\n", ",7\n").replace("g,7", "g,time"), r"\['g', 'time'\].*outputs="),
        ("f y,µ,F,g,mesh\n300,0.5,70000,,8\n", r"\['g', 'mesh'\].*outputs="),
        ("run,f y,µ,F\n1,300,0.5,70000\n", "no column of results"),
        (PLAIN + "µ,f y,F,g\n", "another header"),
        ("", "holds no table"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx"),
        (b"PK\x03\x04cut", "not a whole xlsx"),
        (b"\x89PNG\0\0\0\r", "no text file"),
    ],
)
def test_what_could_be_misread_is_refused(saved, text, message):
    with pytest.raises(ValueError, match=message):
        read_runs(saved(text), INPUTS)


def test_an_unknown_word_is_a_failed_run_with_a_warning(saved):
    with pytest.warns(UserWarning, match=r"'see notes'.*taken for failed runs"):
        assert np.isnan(read_runs(saved(f"{PLAIN}300,0.5,70000,see notes"), INPUTS).y[-1])


def test_a_later_result_replaces_a_failed_or_a_pending_row(saved):
    runs = read_runs(saved(PLAIN.replace("1.234", "NaN").replace("-0.5", "") + ROWS), INPUTS)
    assert (runs.X.tolist(), runs.y.tolist(), len(runs.pending_X)) == (X, Y, 0)


def test_a_wide_law_does_not_hide_kilonewtons(saved):
    with pytest.raises(ValueError, match=r"column 'P'.*units of its law"):
        read_runs(saved("P,g\n30,1\n50,1\n70,2\n90,2\n"), {"P": stats.norm(5e4, 1.5e4)})


@pytest.mark.parametrize("header", ["f y,µ,F [kN],g", "f y,µ,F (lbf),g", "f y,µ,F,g\nMPa,-,kN,-"])
def test_a_unit_of_another_size_is_refused(saved, header):
    inputs = JointDistribution(INPUTS, units={"f y": "MPa", "F": "N"})
    with pytest.raises(ValueError, match=r"in (kN|lbf), but the input 'F' is in N: convert"):
        read_runs(saved(f"{header}\n{ROWS}"), inputs)


def test_an_unknown_unit_warns_and_an_equal_one_does_not(saved):
    inputs = JointDistribution(INPUTS, units={"f y": "MPa", "F": "N"})
    assert read_runs(saved("f y [N/mm²],µ,F [N],g\n" + ROWS), inputs).X.tolist() == X
    with pytest.warns(UserWarning, match=r"'F \[pond\]'.*is in N"):
        read_runs(saved("f y [MPa],µ,F [pond],g\n" + ROWS), inputs)


def test_exact_names_come_first_and_constants_are_filled_in_or_checked(saved):
    inputs = {"E": stats.norm(200, 9), "e": stats.norm(), "G": 1 / 3}
    assert read_runs(saved("e,E,g\n1,200,5\n"), inputs).X.tolist() == [[200, 1, 1 / 3]]
    assert read_runs(saved("e,E,G,g\n1,200,0.33333,5\n"), inputs).X.tolist() == [[200, 1, 1 / 3]]
    with pytest.raises(ValueError, match=r"column 'G'.*the constant 0.333"):
        read_runs(saved("e,E,G,g\n1,200,0.4,5\n"), inputs)


def test_inputs_without_names_go_by_their_order(saved):
    assert read_runs(saved(ROWS), list(INPUTS.values())).X.tolist() == X


def test_several_outputs(saved):
    path = saved("a,u,v\n0,1,2\n1,3,\n2,failed,4\n")
    runs = read_runs(path, {"a": stats.norm()}, outputs=["V", "u"])
    assert_array_equal(runs.y, [[2, 1], [np.nan, np.nan]])
    assert runs.pending_X.tolist() == [[1]]
    with pytest.raises(ValueError, match="outputs has 'w'"):
        read_runs(path, {"a": stats.norm()}, outputs="w")


def test_a_workbook(tmp_path):
    rows = [["Runs"], [], [None, *INPUTS, "g"], [None, *X[0], "#DIV/0!"], [None, *X[1], "-0,5"]]
    path = workbook(tmp_path / "runs.xlsx", Notes=[["Read me"]], Runs=rows)
    assert_array_equal(read_runs(path, INPUTS).y, [np.nan, -0.5])
    workbook(path, Old=rows, New=rows[:-1])
    assert [len(read_runs(path, INPUTS, sheet=sheet).y) for sheet in (0, "New")] == [2, 1]
    for sheet, message in [(None, r"\['Old', 'New'\].*sheet="), ("Other", "sheet='Other'")]:
        with pytest.raises(ValueError, match=message):
            read_runs(path, INPUTS, sheet=sheet)
    for cell, message in [("=1+1", "save it"), (datetime.date(2024, 5, 1), "2024"), (True, "True")]:
        with pytest.raises(ValueError, match=f"row 6, column 'g'.*{message}|{message}.*row 6"):
            read_runs(workbook(path, Runs=[*rows, [None, *X[0], cell]]), INPUTS)


@SUFFIXES
def test_names_stay_text_and_read_back(tmp_path, suffix):
    names = [
        "<b>x</b>",
        "=1+1",
        "a; b",
        "c;=2",
        '-d, "e"',
        "@f\tg",
        "E",
        "e",
        "E [1]",
        "1.5",
        "荷重",
    ]
    inputs, path = dict.fromkeys(names, stats.norm()), tmp_path / f"runs{suffix}"
    points = JointDistribution(inputs).sample(3, 0)
    write_runs(path, points, inputs, [1, 2, 3], outputs="+SUM(A1)")
    runs = read_runs(path, inputs, outputs="+SUM(A1)")
    assert (runs.X.tolist(), runs.y.tolist()) == (points.tolist(), [1, 2, 3])
    if suffix == ".xlsx":
        header = openpyxl.load_workbook(path).active[1]
        assert [(one.value, one.data_type) for one in header][:-1] == [(one, "s") for one in names]
    else:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
        header = next(csv.reader(lines, delimiter="," if suffix == ".csv" else "\t"))
        assert len(header) == 12 and not any(cell.startswith(tuple("=+-@")) for cell in header)


@SUFFIXES
def test_pandas_reads_a_field_and_its_many_outputs(tmp_path, suffix):
    inputs = {"E": RandomField([0, 1, 2], stats.norm(), length=1), "n": stats.poisson(2), "k": 2.0}
    points, path = JointDistribution(inputs).sample(4, 0), tmp_path / f"runs{suffix}"
    write_runs(path, points, inputs, points[:, :2])
    frame = (
        pd.read_excel(path) if suffix == ".xlsx" else pd.read_csv(path, sep=None, engine="python")
    )
    assert list(frame) == ["E[0]", "E[1]", "E[2]", "n", "k", "g[0]", "g[1]"]
    np.testing.assert_allclose(frame.iloc[:, :5], points)
    assert_array_equal(read_runs(path, inputs, outputs="g").y, points[:, :2])


def test_appending_keeps_the_form_of_the_file(saved):
    old = "Läufe\r\nNotiz;g;F;µ;f y\r\nschön;1,5;75000;0,25;310,5".encode("cp1252")
    write_runs(path := saved(old), X[1:], INPUTS, [np.nan], append=True)
    assert path.read_bytes() == old + b"\r\n;failed;68250,5;0,5;280,0\r\n"


def test_appending_keeps_the_results_of_formulas_and_all_other_parts(tmp_path):
    plain = workbook(tmp_path / "a.xlsx", Notes=[["x"]], Runs=[[*INPUTS, "g"], [*X[0], "=1+1"]])
    path = tmp_path / "runs.xlsx"
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            part = old.read(name).replace(b"<v />", b"<v>2</v>").replace(b"<v></v>", b"<v>2</v>")
            new.writestr(
                name, part.replace(b"</sheetData>", b'<row r="3"/><row r="9"/></sheetData>')
            )
        new.writestr("xl/media/sketch.bin", b"kept")
    write_runs(path, X[1:], INPUTS, append=True)
    runs = read_runs(path, INPUTS)
    assert (runs.y.tolist(), runs.pending_X.tolist()) == ([2], X[1:])
    sheet = openpyxl.load_workbook(path)["Runs"]
    assert (sheet["D2"].value, sheet["A3"].value) == ("=1+1", 280)
    with zipfile.ZipFile(path) as archive:
        assert archive.read("xl/media/sketch.bin") == b"kept"


@SUFFIXES
def test_results_are_never_overwritten(tmp_path, suffix):
    path = tmp_path / f"runs{suffix}"
    write_runs(path, X, INPUTS)
    assert read_runs(path, INPUTS).y.shape == (0,)
    write_runs(path, X, INPUTS, Y)
    before = path.read_bytes()
    for inputs in (INPUTS, dict(zip("abc", INPUTS.values(), strict=True))):
        with pytest.raises(FileExistsError, match="append=True"):
            write_runs(path, X, inputs)
    with pytest.raises(ValueError, match="outputs has 'margin'"):
        write_runs(path, X, INPUTS, Y, outputs="margin", append=True)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outputs": "F"}, "two columns named 'F'"),
        ({"outputs": ["a", "a"]}, "twice"),
        ({"y": [1]}, "y has shape"),
        ({"y": Y, "outputs": ["a", "b"]}, "2 names"),
        ({"X": [[1, 2]]}, "X has shape"),
        ({"path": "runs.xls"}, r"\.xlsx"),
        ({"path": "no/such/runs.csv"}, "folder that exists"),
    ],
)
def test_bad_arguments(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        write_runs(**{"path": tmp_path / "runs.csv", "X": X, "distribution": INPUTS} | options)
    assert not list(tmp_path.iterdir())


def test_sizes_past_the_limits(saved, tmp_path):
    with pytest.raises(ValueError, match="1,000,001 rows"):
        read_runs(saved("a,g\n" + "1,1\n" * 1_000_001), {"a": stats.norm()})
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(200_000_001)
    with pytest.raises(ValueError, match="200,000,001 bytes"):
        read_runs(tmp_path / "huge.csv", INPUTS)


def test_a_workbook_without_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"\[excel\]"):
        write_runs(tmp_path / "runs.xlsx", X, INPUTS)
