import numpy as np
import pytest
from helpers import problem_of, refusal, solve, write

MODEL = "data: d.csv\nvariables: [x]\nsubject_to:\n  - t[i]*x == y[i] for i in 1..len(t)\n"


def columns(content, model=MODEL):
    write(content, "d.csv")
    rows = problem_of(model).constraints
    return rows.jacobian(np.zeros(1))[:, 0].tolist(), (-rows.values(np.zeros(1))).tolist()


@pytest.mark.parametrize(
    "content",
    [
        "t,y\n1,2.5\n2,-1250\n",
        "t;y\n1;2,5\n2;-1250",
        "t;y\n1;2,5\n2;-1.250,0\n",
        "t\ty\r\n1\t2,5\r\n2\t−1250\r\n",
        "t   y\n1  2.5\n2  -1.25e3\n",
        't,y\n"1","2,5"\n2,"-1250"\n',
        't,y\n1,2.5\n2,"-1,250.00"\n',
        "sep=;\nt;y\n1;2.5\n2;-1250\n",
        "# t,y\n1,2.5\n2,-1250\n",
        "Readings of t, y and more\nRun,2024\n\n t , y \n\n 1 , 2.5 \n,\n2,-1250\n\n\n",
        'note,y,t,\n"a, ""b""\nc",2.5,1,\nn/a,-1250,2,\n',
        "T,Y\n1,2.5\n2,-1250\n",
        "t,y,°C\n1,2.5,é\n2,-1250,\n".encode("cp1252"),
        "t\ty\n1\t2.5\n2\t-1250\n".encode("utf-16"),
        "t,y\n1,2.5\n2,-1250\n".encode("utf-8-sig"),
    ],
)
def test_csv_as_people_save_it(content):
    assert columns(content) == ([1, 2], [2.5, -1250])


def test_one_column_with_decimal_commas():
    assert columns("t\n1,5\n2,25\n", MODEL.replace("y[i]", "0"))[0] == [1.5, 2.25]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("t,y\n1,2\n2,\n", "row 3, column 'y': the cell is empty"),
        ("t,y\n1,2\n\n2\n", "row 4, column 'y': the cell is empty"),
        ("t,y\n1,nan\n", "row 2, column 'y': 'nan' is not a number"),
        ("t,y\n1,2\ns,V\n", "row 3, column 't': 's' is not a number"),
        ("t,y\n1,2\n2,3,5\n", "row 3 has 3 cells"),
        ("t;y\n1;2,5\n2;3.5\n", "other decimal mark"),
        ("t\ty\n1\t1,250\n", "decimals or thousands"),
        ("t;y\n1,5;1.250\n", "decimals or thousands"),
        ('t,y,note\n1,2,"open\n2,3,b\n3,4,c\n', "quote"),
        ('t,y,note\n1,1,"\n2,2,"\n3,3,ok\n', "quote"),
        ("t;y\n1;1.250\n2;900\n", "decimals or thousands"),
        ("t y z\n2 3 4\n1   5\n", "row 3 has 2 cells"),
        ("t,y,y\n1,2,3\n", "two columns"),
        ("t,y\n", "no rows"),
        ("1,2\n3,4\n", "no header"),
        ("t,yy\n1,2\n", "Did you mean 'yy'?"),
        ("", "empty"),
    ],
)
def test_nothing_is_guessed_or_dropped(content, words):
    write(content, "d.csv")
    assert words in str(refusal(MODEL))


def test_named_columns_and_a_stated_decimal_mark():
    entry = '{file: d.csv, decimal: point, columns: {t: "Time (s)", y: Signal}}'
    assert columns("Time (s)\tSignal\n1\t1,250\n", MODEL.replace("d.csv", entry)) == ([1], [1250])


def test_parameters_from_files_beside_the_problem():
    write("1;2,5\n3;4\n", "sub/G.csv")
    write("7\n8\n", "sub/v.csv")
    text = (
        "parameters: {G: {file: G.csv}, v: {file: v.csv}}\nvariables: [x]\nminimize: x + G[1,2] + 10*G[2,1] + 100*v[2]"
    )
    assert problem_of(text, "sub/problem.yaml").value(np.zeros(1)) == 832.5


@pytest.mark.parametrize("residual", ["(a + b*t - y)**2", "(a + b*t[i] - y[i])**2 for i in 1..len(t)"])
@pytest.mark.parametrize(
    ("content", "keys", "header_line", "notes"),
    [
        ("# t y\n1.0e+00 1.2e+01\n2.0e+00 1.4e+01\n", "", 1, 0),
        ("t,y\ns,mV\n1,12\n# recalibrated\n2,14\n", "", 1, 2),
        ("Model: y = a + b*t\n\nData:  y  t\n 12  1\n 14  2\n", "", 3, 1),
        ("t,y\n1,12\n5,NA\n2,14\n", ", missing: drop", 1, 1),
    ],
)
def test_a_fit_says_what_it_read(residual, content, keys, header_line, notes):
    write(content, "d.csv")
    result = solve(f"data: {{file: d.csv{keys}}}\nvariables: [a, b]\nminimize: sum({residual})")
    (read,) = result.data
    assert result.x == pytest.approx({"a": 10, "b": 2})
    assert (read.file, read.header_line, read.rows, len(read.notes)) == ("d.csv", header_line, 2, notes)


def test_a_misspelt_column_is_matched_with_a_commented_header():
    write("# tt yy\n1.0e+00 1.2e+01\n", "d.csv")
    assert "Did you mean" in str(refusal(MODEL))


def long_table(delimiter, odd):
    """Long enough for the JSON parser, with these rows in the middle."""
    rows = [f"{k},{k / 7!r}" for k in range(6000)]
    return "\n".join(["t,y", *rows[:3000], *odd, *rows[3000:]]).replace(",", delimiter)


@pytest.mark.parametrize("delimiter", ",;\t ")
@pytest.mark.parametrize("row", ["-0,1E+5", "9007199254740993,1e-400", ".5,+1", "007,5.", "1e-0,-0.25"])
def test_a_long_table_gives_python_s_own_floats(delimiter, row):
    t, y = columns(long_table(delimiter, [row]))
    assert [t[3000], y[3000]] == list(map(float, row.split(","))) and y[3001:] == [k / 7 for k in range(3000, 6000)]


@pytest.mark.parametrize("rows", [["1,2,3", "4"], ["1,true"], ["1,null"], ["1,1e999"], ["1,"], ["1,2 3"], ["1,[2]"]])
def test_a_long_table_hides_no_fault(rows):
    write(long_table(",", rows), "d.csv")
    assert "row 3002" in str(refusal(MODEL))
