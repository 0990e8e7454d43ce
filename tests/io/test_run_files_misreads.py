"""Tables that could be misread: each is read rightly, or the user is told why not."""

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from numpy.testing import assert_array_equal
from scipy import stats

from skpce import read_runs

INPUTS = {"R": stats.norm(300, 60), "S": stats.norm(200, 60)}
X = [[310.5, 250], [200, 210], [330, 190.25]]
Y = [60.5, -10, 139.75]
ROWS = ["310.5 250 60.5", "200 210 -10", "330 190.25 139.75"]
NUMBERED = [f"{number} {row}" for number, row in enumerate(ROWS, start=1)]
MESHED = ["310.5 250 8 60.5", "200 210 4 -10", "330 190.25 8 139.75"]
CSV = [row.replace(" ", ",") for row in ROWS]


@pytest.fixture
def read(tmp_path):
    def read_lines(*lines, inputs=INPUTS, saved_as="utf-8", **options):
        path = tmp_path / "runs.dat"
        path.write_bytes("\n".join(lines).encode(saved_as))
        return read_runs(path, inputs, **options)

    return read_lines


def assert_whole(runs):
    assert (runs.X.tolist(), runs.y.tolist(), len(runs.pending_X)) == (X, Y, 0)


@pytest.mark.parametrize(
    "lines",
    [
        *([f"{sign}  R  S  margin", *ROWS] for sign in ["%", "#", "!", "//", "$", "##"]),
        ["% R S margin", *ROWS],
        ["%R S margin  ", *(f"  {row} " for row in ROWS)],
        ["R [kN]  S [kN]  g", *ROWS],
        ["R (kN) S [kN / m] g [-]", *ROWS],
        ["R   [kN]   S   [kN]   g", *ROWS],
        ["R / kN   S / kN   safety margin", *ROWS],
        ['R S "safety margin"', *ROWS],
        ["#  R  S  g", *NUMBERED],
        ["run R S g", *(f"#{row}" for row in NUMBERED)],
        ["%eval_id interface   R   S   response_fn_1", *(f"{n} NO_ID {ROWS[n]}" for n in range(3))],
        ["%\tR\tS\tg", *(row.replace(" ", "\t") for row in ROWS)],
        ["R\t\tS\t\tg", *(row.replace(" ", "\t") for row in ROWS)],
        ["R\tS\tg", *(row.replace(" ", "\t\t") for row in ROWS)],
        ["R S g", "kN 1/s [1]", "=== === ===", ROWS[0], "### more", *ROWS[1:], "End of table"],
        ["% R S g", ROWS[0], "% R S g", f"{ROWS[1]} # mesh 2", ROWS[2]],
        ["R S g note", *(f"{row} as was planned" for row in ROWS)],
    ],
    ids=lambda lines: lines[0],
)
def test_a_header_is_lined_up_with_its_rows(read, lines):
    assert_whole(read(*lines))


def test_a_name_with_a_space_shifts_no_column(read):
    assert_whole(read("R  S  mesh size  g", *MESHED, outputs="g"))


@pytest.mark.parametrize(
    "lines",
    [
        ["R S g", *NUMBERED],
        ["R S g", *MESHED],
        ["% R S g", *MESHED],
        ["R S mesh size g", *MESHED],
        ["VARIABLES = R S g", *ROWS],
        ["R S g", "1 310.5 250 diverged"],
        ["   R  S  mesh size  g", *(f"{n} {row}" for n, row in enumerate(MESHED))],
        ["R\tS\tmesh size\tg", *(f"{row} 7".replace(" ", "\t") for row in MESHED)],
        ["%,R,S,g", *CSV],
        ["R,S,g", "310,5,250,diverged"],
    ],
    ids=lambda lines: lines[0],
)
def test_a_header_that_cannot_be_lined_up_is_refused(read, lines):
    with pytest.raises(ValueError, match=r"line 2, which cannot be lined up.*each column a name"):
        read(*lines, outputs="g")


@pytest.mark.parametrize(
    "row", ["200.0 210.00000-17.50000", "200 -10", "200 210", "200 210 1 000", "200 210 -10 kN"]
)
def test_a_spaced_row_of_another_length_is_refused(read, row):
    with pytest.raises(ValueError, match="line 3"):
        read("R S g", ROWS[0], row, ROWS[2])


@pytest.mark.parametrize("second", ["# S R g", "S R g", "R S time g", "R[N] S[N] g"])
def test_a_second_header_that_differs_is_refused(read, second):
    with pytest.raises(ValueError, match="another header in line 3"):
        read("# R S g", ROWS[0], second, ROWS[1])


def test_another_table_below_is_not_taken_for_runs(read):
    with pytest.raises(ValueError, match=r"'x' in line 4.*another table"):
        read("R,S,g", CSV[0], "", "x,y,z", "290,190,5")
    assert_whole(read("R,S,g", "kN,N,mm", CSV[0], "R,S,g", "kN,N,mm", *CSV[1:]))


def test_a_run_that_converged_has_not_failed(read):
    with pytest.raises(ValueError, match="'converged' in line 2"):
        read("R,S,g", "310,250,converged")
    assert np.isnan(read("R,S,g", "310,250,not converged").y).all()


@pytest.mark.parametrize("result", ["", "diverged", "running", "unstable", "5 kN"])
@pytest.mark.parametrize("name", ["margin", "utilisation", "G"])
def test_another_column_is_not_taken_for_results_that_are_no_numbers(read, name, result):
    with pytest.raises(ValueError, match=rf"\['mesh size', '{name}'\].*outputs="):
        read(f"R,S,mesh size,{name}", f"310,250,8,{result}", f"200,210,4,{result}")


def test_notes_are_not_taken_for_results_nor_for_their_rival(read):
    runs = read("R,S,deflection,Note", "310,250,,coarse", "200,210,,")
    assert (len(runs.y), len(runs.pending_X)) == (0, 2)
    assert_whole(read("R,S,deflection,Note", *(f"{row},coarse" for row in CSV)))
    assert_whole(read("R,S,margin,checked by", *(f"{row},Ana" for row in CSV)))


@pytest.mark.parametrize(
    "row",
    [
        "14 kN,16 kN,-2 kN",
        ",210,-10,min",
        ",190.25,-10,min",
        "~200,~210,failed",
        "R=200,S=210,g=-10",
        "200;210;-10",
        "200 kN,210,",
        "n/a,210,",
        "min,210,-10",
        "******,******,******",
        "####,####,####",
        "#REF!,#REF!,#REF!",
    ],
)
@pytest.mark.parametrize("line", [2, 5])
def test_a_spoilt_run_is_refused_wherever_it_is(read, row, line):
    lines = ["R,S,g,note", *CSV]
    lines.insert(line - 1, row)
    with pytest.raises(ValueError, match=f"line {line}, column 'R'"):
        read(*lines)


@pytest.mark.parametrize(
    ("row", "line"),
    [
        ("Total,840.5,650.25,190.25", 5),
        ("Subtotal,510.5,460,50.5", 4),
        ("Mean,280,217,63", 5),
        ("Std. dev.,70.1,30.4,74.9", 5),
        ("Total,,,190.25", 5),
        (",Total,650.25,190.25", 5),
        (",Runs:,3,", 5),
        ("#old,290,200,90", 3),
        ("Also tried 290 and 200", 3),
        ("sorted to the top,290,200,90", 1),
    ],
)
def test_no_row_with_numbers_is_passed_over_in_silence(read, row, line):
    lines = ["note,R,S,g", *(f"plain,{row}" for row in CSV)]
    lines.insert(line - 1, row)
    with pytest.warns(UserWarning, match=rf"not taken for runs, in line\(s\) \[{line}\]"):
        assert_whole(read(*lines))


def test_an_average_that_is_out_of_date_is_no_run(read):
    with pytest.raises(ValueError, match=r"'Average' in line 5.*another label"):
        read("R,S,g,note", *CSV, "255.25,230,25.25,Average")


def test_runs_may_be_named_like_totals(read):
    assert_whole(read("R,S,g,note", *map(",".join, zip(CSV, ["mean", "min", "max"], strict=True))))


@pytest.mark.parametrize("result", ["80-120", "80+120", "80.5-120", '"1,5-120"'])
def test_a_range_is_no_fortran_number(read, result):
    with pytest.raises(ValueError, match="line 2, column 'g'"):
        read("R,S,g", f"310,250,{result}")
    assert read("R,S,g", "310,250,0.80-120").y.tolist() == [0.8e-120]


def test_a_point_between_semicolons_may_mark_thousands(read):
    with pytest.raises(ValueError, match=r"'1.234' in line 2.*decimals or thousands"):
        read("R;S;g", "310;250;1.234", "200;210;950")


@pytest.mark.parametrize("column", ["S", "g"])
def test_formulas_that_were_never_calculated_are_refused(tmp_path, column):
    def read_workbook(**result):
        with xlsxwriter.Workbook(tmp_path / "runs.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["R", "S", "g"])
            sheet.write_row(1, 0, [400, 200, 200])
            sheet.write_formula(1, "RSg".index(column), "=A2/2", **result)
        return read_runs(tmp_path / "runs.xlsx", INPUTS)

    with pytest.raises(ValueError, match=f"row 2, column '{column}'.*recalculate"):
        read_workbook()
    assert read_workbook(value=200).y.tolist() == [200]


def test_a_formula_may_have_been_calculated_as_zero(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "runs.xlsx") as book:
        book.calc_on_load = False
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["R", "S", "g"])
        sheet.write_row(1, 0, [250, 250, "=A2-B2"])
    assert read_runs(tmp_path / "runs.xlsx", INPUTS).y.tolist() == [0]


@pytest.mark.parametrize(
    ("code", "n_coded", "n_rows"), [(-1, 290, 1000), (0, 4, 20), (1e30, 1, 20), (-9999, 1, 20)]
)
def test_a_code_for_failed_runs_is_warned_of(read, rng, code, n_coded, n_rows):
    frame = pd.DataFrame(rng.normal([300, 200], 30, (n_rows, 2)), columns=["R", "S"])
    frame["g"] = np.where(frame.index < n_coded, code, frame.R - frame.S)
    with pytest.warns(UserWarning, match=rf"in {n_coded} of the {n_rows:,} rows.*missing=\["):
        read(frame.to_csv())
    for missing in (code, [7, code]):
        assert_array_equal(read(frame.to_csv(), missing=missing).y, frame.g.replace(code, np.nan))


@pytest.mark.parametrize("coarsened", [np.sign, np.round, lambda g: np.round(g, -1)])
def test_results_that_repeat_by_nature_are_no_code(read, rng, coarsened):
    frame = pd.DataFrame(rng.normal([300, 200], 50, (300, 2)), columns=["R", "S"])
    frame["g"] = coarsened(frame.R - frame.S)
    assert_array_equal(read(frame.to_csv()).y, frame.g)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Сила", "cp1251"), ("siła", "cp1250"), ("荷重", "cp932"), ("Maß", "mac_roman")],
)
def test_a_name_that_is_not_found_may_be_in_another_encoding(read, name, encoding):
    inputs = {name: INPUTS["R"], "S": INPUTS["S"]}
    hint = "encoding may be the cause.*encoding="
    with pytest.raises(ValueError, match=hint):
        read(f"{name},S,g", *CSV, inputs=inputs, saved_as=encoding)
    with pytest.raises(ValueError, match=hint):
        read(f"R,S,{name}", *CSV, outputs=name, saved_as=encoding)
    assert_whole(read(f"{name},S,g", *CSV, inputs=inputs, saved_as=encoding, encoding=encoding))


@pytest.mark.parametrize("encoding", ["cp932", "gbk", "utf-8", "utf-16", "utf-32"])
def test_notes_in_any_script_need_no_encoding(read, encoding):
    assert_whole(read("R,S,g,note", *(f"{row},荷重、小" for row in CSV), saved_as=encoding))


def test_utf_16_without_its_mark_needs_its_encoding(read):
    with pytest.raises(ValueError, match='encoding="utf-16-le"'):
        read("R,S,g", *CSV, saved_as="utf-16-le")
    assert_whole(read("R,S,g", *CSV, saved_as="utf-16-le", encoding="utf-16-le"))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"encoding": "klingon"}, ValueError, "encoding='klingon' is not valid"),
        ({"encoding": 8}, ValueError, "encoding=8 is not valid"),
        ({"encoding": "ascii"}, ValueError, "cannot be read with encoding='ascii'"),
        ({"missing": "n/a"}, TypeError, "missing='n/a' is not valid"),
        ({"missing": None}, TypeError, "missing=None is not valid"),
    ],
)
def test_bad_options(read, options, error, message):
    with pytest.raises(error, match=message):
        read("R,S,µ", *CSV, **options)


@pytest.mark.parametrize(
    ("title", "good", "bad"),
    [
        *(("Status", "ok", "diverged"), ("Note", "no errors", "didn't converge")),
        *(("Status", "ok", "FAILED"), ("job", "a", "NOT_CONVERGED"), ("Remark", "", "mesh error")),
        *(("converged", "True", "False"), ("failed", "0", "1"), ("exit_code", "0", "139")),
        ("status", "0", "2"),
    ],
)
def test_a_number_is_no_result_if_the_run_is_marked_as_failed(read, title, good, bad):
    lines = [f"R,S,g,{title}", f"310,250,60,{good}"]
    with pytest.raises(ValueError, match=f"line 3, column '{title}'.*enter 'failed'"):
        read(*lines, f"200,210,-1,{bad}", outputs="g")
    assert np.isnan(read(*lines, f"200,210,-1,{bad}", outputs="g", missing=-1).y[1])
    assert np.isnan(read(*lines, f"200,210,failed,{bad}", outputs="g").y[1])


def test_a_verdict_on_the_structure_is_no_mark_of_a_failed_run(read):
    lines = ["R,S,g,Status,Note", "310,250,60,pass,error 2%", "200,210,-10,fail,failure by shear"]
    assert read(*lines).y.tolist() == [60, -10]
    with pytest.raises(ValueError, match="enter 'failed'"):
        read(*lines, "300,210,0,fail,")


@pytest.mark.parametrize(
    ("title", "values"),
    [("time", (15, 12)), ("wallTime [s]", (15, 12)), ("seed", (7, 3)), ("broke", (0, 1))],
)
def test_a_lone_column_about_the_runs_is_not_taken_for_the_margin(read, title, values):
    lines = [f"R,S,{title}", f"310,250,{values[0]}", f"200,210,{values[1]}"]
    with pytest.raises(ValueError, match=r"only the column.*outputs="):
        read(*lines)
    assert read(*lines, outputs=title).y.tolist() == list(values)


def test_a_table_whose_numbers_all_miss_the_header_is_refused(read):
    names = "# ,P1 - R [MPa],P2 - S [MPa],P3 - g [MPa]"
    rows = [f"DP {number},{row}" for number, row in enumerate(CSV)]
    with pytest.raises(ValueError, match="none of them is a run under the header"):
        read("# The parameters:", names, "Name,P1,P2,P3", *rows)
