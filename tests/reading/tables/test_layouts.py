"""Tables as programs and people lay them out. Each good one holds t = 1, 2, 3 and y = 12, 14, 16."""

import bz2
import datetime
import gzip
import io
import lzma
import zipfile
from functools import partial

import numpy as np
import openpyxl
import pytest
import xlsxwriter
from helpers import write

from nlp_cli import InputError
from nlp_cli.core.files import Files
from nlp_cli.core.running import limits
from nlp_cli.reading.source import Snippet, Source
from nlp_cli.reading.tables import text
from nlp_cli.reading.tables.entry import DataFile
from nlp_cli.reading.tables.layout import LAYOUT_KEYS, read_layout
from nlp_cli.reading.tables.matrix import read_matrix
from nlp_cli.reading.tables.table import read_table
from nlp_cli.reading.yaml_tree import read_tree

ROWS = "1,12\n2,14\n3,16\n"
SPACED = ROWS.replace(",", " ")
SITES = "site,t,y\nA,1,12\nB,2,14\nC,3,16\n"
RIGHT = [1, 2, 3], [12, 14, 16]


def entry(content, keys=""):
    layout = read_layout(read_tree(Source("keys", "{" + keys + "}")).fields("keys", LAYOUT_KEYS))
    name = write(content if isinstance(content, bytes) else content.encode(), "d.csv")
    return DataFile(name, Snippet.alone(name, "problem"), layout=layout)


def table(content, keys="", wanted=("t", "y")):
    return read_table(entry(content, keys), Files(), wanted)


def read(content, keys=""):
    found = table(content, keys)
    return tuple(found.numbers(found.header.index(name)).tolist() for name in "ty"), " ".join(found.read.notes)


def refused(reader, *arguments):
    with pytest.raises(InputError) as caught:
        reader(*arguments)
    return str(caught.value)


def saved(**options):
    np.savetxt(stream := io.BytesIO(), np.transpose(RIGHT), **options)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (saved(header="t y"), ""),
        (saved(header="t,y"), ""),
        (saved(header="t y", delimiter=","), ""),
        (saved(header="Run 5\nt y", footer="end"), "Line 6 was passed over as a comment"),
        ("#\tt\ty\n" + ROWS.replace(",", "\t"), ""),
        ("#,t,y\n7,1,12\n8,2,14\n9,3,16\n", ""),
        ("# Curve 0 of 1, 3 points\n# t y type\n 1  12  i\n 2  14  i\n\n 3  16  i\n", "Line 1 was passed over"),
        ("% made by MATLAB\n%  t  y\n" + SPACED, "Line 1"),
        ("# Columns: t, y\n" + SPACED, ""),
        ("t\ty\n" + SPACED, ""),
        ("# y against t\n# t,y,n\n1,12,0\n2,14,0\n3,16,0\n", "Line 1"),
        ("t,y,n\n# y against t\n1,12,0\n2,14,0\n3,16,0\n", "Line 2"),
        ("# y against t\n# t y n\n1 12 0\n2 14 0\n3 16 0\n", "Line 1"),
        ("moment,t,y\nmean,1,12\nvariance,2,14\nstd,3,16\n", ""),
        ("    t    y \n    _    __\n\n" + SPACED, "Line 2 was passed over as a ruled line"),
        ("  t    y\n---  ---\n" + SPACED + "========\n", "Lines 2 and 6"),
        ("| t | y |\n|---|--:|\n| 1 | 12 |\n| 2 | 14 |\n| 3 | 16 |\n", "ruled"),
        ('t,y\n1,12\n# a 5" disc\n2,14\n// again\n3,16\n', "Lines 3 and 5"),
        ("t y\n1 12 # first\n2 14\n3 16\n", ""),
        ("id,t,y\n1,1,12\n#2,2,999\n3,2,14\n4,3,16\n", "Line 3 was passed over as a comment"),
        ("id,t,y\n#1,1,12\n#2,2,14\n#3,3,16\n", "Lines 2 to 4 were each read as a row"),
        ("id,t,y\n#N/A,1,12\n% fat,2,14\nc,3,16\n", "Line 3 was read as a row"),
        ("item,t,y\n#8 screw,1,12\nnut,2,14\n//srv/a,3,16\n", "Lines 2 and 4 were each read as a row"),
        ("item t y\n#s mm V\nnut 1 12\n# 9 99\n#8 2 14\nbolt 3 16\n", "Lines 2 and 4 were each passed over"),
        ("item,t,y\nnut,1,12\n# new, dry, cold\n# 2 wells,2,14\nbolt,3,16\n", "Line 3 was passed over"),
        ("day,t,y\n2025-01-01,1,12\n#2025-01-02,2,999\n2025-01-03,2,14\n2025-01-04,3,16\n", "Line 3 was passed over"),
        ('"t" "y"\n"1" 1 12\n"2" 2 14\n"5" 3 16\n', "row's name"),
        ('"t","y"\n"a",1,12\n"b",2,14\n"c",3,16\n', "row's name"),
        ('"t"\t"y"\t"note"\n"4"\t1\t12\t\n"5"\t2\t14\t\n"6"\t3\t16\t\n', "row's name"),
        ("   t   y\n0  1  12\n1  2  14\n2  3  16\n", "row's name"),
        ('"site","t","y"\n"A",1,12,\n"B",2,14,\n"C",3,16,\n', ""),
        ("t,y\n1,12,\n2,14,\n3,16,\n", ""),
        ("t,y\ns,mV\n" + ROWS, "Line 2 was passed over as a row of units"),
        ("site,t,y\n,1/s,-\nA,1,12\nB,2,14\nC,3,16\n", "units"),
        ("setting,5\n" * 3000 + "t,y\n" + ROWS, "Lines 1 to 3000"),
        (
            "Model:  y = b*t\n\n  b =  500   250\nData:   y    t\n  12E0  1E0\n  14E0  2E0\n  16E0  3E0\n",
            "Lines 1 to 3",
        ),
        ("t,y\n" + ROWS + "\nSource: the met office\n", "Line 6 was passed over as text below"),
        ("name,t,y\nTotal,1,12\nSD,2,14\nMax,3,16\n", ""),
        ("grade,t,y\naverage,1,12\ngood,2,14\naverage,3,16\n", ""),
        *(
            (pack(b"t,y\n" + ROWS.encode()), "")
            for pack in (partial(gzip.compress, mtime=0), bz2.compress, lzma.compress)
        ),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_ordinary_layouts(content, note):
    columns, notes = read(content)
    assert columns == RIGHT
    assert note in notes if note else not notes


@pytest.mark.parametrize(
    ("content", "words", "keys"),
    [
        (SITES + "Total,6,42\n", "row 5, 'Total', looks like a summary", "skip: 5"),
        (SITES + "Total,,45\n", "row 5", "skip: 5"),
        (SITES + "\nMean,2,14\nSD,1,2\n", "row 6, 'Mean'", "skip: 6.."),
        (SITES + "SD,1.0,2.0\n", "row 5, 'SD'", "skip: 5"),
        (SITES + "Max,3,16\n", "row 5, 'Max'", "skip: 5"),
        (SITES + ",6,42\n", "row 5 looks like a summary", "skip: 5"),
        ("site,t,y\nAll,6,42\nA,1,12\nB,2,14\nC,3,16\n", "row 2, 'All'", "skip: 2"),
        ("site,t,y\nMean,2,14\nA,1,12\nB,2,14\nC,3,16\n", "row 2, 'Mean'", "skip: 2"),
        ("site,t,y\n,6,42\nA,1,12\nB,2,14\nC,3,16\n", "row 2", "skip: 2"),
        ("site,t,y\nAll sites total,6,42\nA,1,12\nB,2,14\nC,3,16\n", "row 2", "skip: 2"),
        ("site,t,y\nA,1,12\nB,2,14\nSubtotal,3,26\nC,3,16\n", "row 4", "skip: 4"),
        ("t,y\n" + ROWS + "Total,42\n", "row 5", "skip: 5"),
        ("t,y\n1,12\nt,y\n2,14\n3,16\n", "row 3 is a second header", "skip: 3"),
        ("t,y\n" + ROWS + "y,t\n5,6\n", "row 5 is a second header", "skip: 5.."),
        ("t,y\nNA,NA\n7,8\nt,y\n" + ROWS, "row 4 is a second header", "header: 4"),
        ("# t y\n" + SPACED + "\n# t y\n4 50\n", "row 6 is a second header", "skip: 6.."),
        ("t y n\n# y against t\n1 12 0\n2 14 0\n3 16 0\n", "two lines could be the header", "header: 1"),
        ("7,8\n9,10\nt,y\n" + ROWS, "rows above it", "header: 3"),
        ("t,y\nNA,NA\n" + ROWS, "row 2, column 't': 'NA' is not a number", "missing: drop"),
        ("t,y,note\n1,12,\n9,,x\n2,14,\n3,16,\n", "row 3, column 'y': the cell is empty", "missing: drop"),
        ("t y\n1 12\n9\n2 14\n3 16\n", "row 3 has 1 cell,", "missing: drop"),
        ("t,y\n9,1O\n" + ROWS, "'1O' is not a number", "skip: 2"),
        ("site,t,y\nZ,free,\n" + SITES[9:], "'free' is not a number", "skip: 2"),
        ("t,y\n7,1,12\n8,2,14\n9,3,16\n", "row 2 has 3 cells", "row_names: true"),
    ],
)
def test_a_refusal_names_the_row_and_a_way_on_that_works(content, words, keys):
    message = refused(read, content)
    assert words in message
    assert f"`{keys}`" in message
    assert read(content, keys)[0] == RIGHT


def test_lines_are_skipped_by_their_text_and_kept_on_request():
    assert read(SITES.replace("B", "Total A,1,12\nB") + '"Total",6,42\nTotally,0,0\n', "skip: [Total, 7]")[0] == RIGHT
    assert read(SITES.replace("B", "#2 well").replace("C", "Mean"), "keep: [3, Mean]") == (RIGHT, "")
    assert read("id,t,y\n1,1,12\n#2,2,14\n3,3,16\n", "keep: 3") == (RIGHT, "")


def test_a_name_may_begin_as_a_comment_does_in_a_table_without_numbers():
    assert table("t,y\nbolt,nut\n# fits, or not\n#8 screw,washer\n").texts(0) == ["bolt", "#8 screw"]


@pytest.mark.parametrize(
    ("keys", "kept"),
    [
        ("EU NA None APAC", "EU NA None APAC"),
        ("EU #N/A - NaN APAC", "EU APAC"),
        ('"EU" NA "APAC"', "EU APAC"),
        ('"EU" "NA"', "EU NA"),
        ("2025-01-01 NA", "2025-01-01"),
    ],
)
def test_na_is_a_name_among_names(keys, kept):
    found = table("t,y\n" + "".join(f"{key},1\n" for key in keys.split()), "missing: drop")
    assert found.texts(0) == kept.split()
    assert ("names in a column of names" in " ".join(found.read.notes)) == ("NA" in kept)


def test_dropping_incomplete_rows_drops_no_mistyped_one():
    assert "'1O' is not a number" in refused(read, "t,y\n1,12\n2,1O\n", "missing: drop")


@pytest.mark.parametrize(
    ("cells", "keys", "values"),
    [
        ("950 1,250", "", None),
        ("950 1,250", "decimal: point", [950, 1250]),
        ("950 1,250", "decimal: comma", [950, 1.25]),
        ("950 1,250 2,5", "", [950, 1.25, 2.5]),
        ("1 1,125", "", [1, 1.125]),
        ("2,500 1,250", "", [2.5, 1.25]),
    ],
)
def test_a_comma_that_may_mark_thousands(cells, keys, values):
    content = "t;y\n" + "".join(f"1;{cell}\n" for cell in cells.split())
    if values:
        assert read(content, keys)[0][1] == values
    else:
        assert "decimals or thousands" in refused(read, content)


@pytest.mark.parametrize(
    ("content", "values", "note"),
    [
        ("t,y\n1,0\n2,1.1%\n3,-7 % \n", [0, 0.011, -0.07], "percentages were read as fractions: '-7 %' is -0.07."),
        ("t;y\n1;12,5%\n2;1,125%\n", [0.125, 0.01125], "fractions"),
        ('t,y\n1,"$1,200"\n2,-$5\n3,$-6\n4,($7)\n5, $ (8) \n', [1200, -5, -6, -7, -8], "'$1,200' is 1200."),
        ("t;y\n1;1.200,50 €\n2;−3 €\n", [1200.5, -3], "In column 'y', amounts in € were read as numbers"),
        ("t\ty\n1\tCHF 1'200.50\n", [1200.5], "CHF"),
    ],
)
def test_a_column_in_one_unit(content, values, note):
    (_, y), notes = read(content)
    assert y == values and note in notes


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ("5%,0.05", "row 3, column 'y': '0.05' is in another unit"),
        ("5,5%", "'5%' is in another unit"),
        ("$5,€5", "'€5' is in another unit"),
        ("$5,$5k", "'$5k' is not a number"),
        ("20%,30%,50%,100%", "summary"),
    ],
)
def test_amounts_that_are_refused(cells, words):
    rows = zip(("1", "2", "3", "Total"), cells.split(","), strict=False)
    assert words in refused(read, "t,y\n" + "".join(f"{t},{y}\n" for t, y in rows))


def test_names_are_kept_as_typed_with_their_lines():
    found = table('Routes\n\nfrom,code,y\n"St. Ives, east",007,1\n\n Zürich ,1.50,2\n', wanted=["y"])
    assert [found.is_text(k) for k in range(3)] == [True, True, False]
    assert (found.texts(0), found.texts(1)) == (["St. Ives, east", "Zürich"], ["007", "1.50"])
    assert (found.lines.tolist(), str(found.read)) == ([4, 6], "d.csv: 2 rows, header on line 3")


def test_a_guessed_encoding_is_noted_and_can_be_stated():
    content = "site,y\nТверь,1\n"
    assert "`encoding`" in table(content.encode("cp1251")).read.notes[0]
    assert table(content.encode("cp1251"), "encoding: cp1251").texts(0) == ["Тверь"]
    assert table(content.encode() + b"\xe9,2\n").texts(0)[0] == "Тверь"
    assert "unknown encoding" in refused(table, content, "encoding: hex")


def test_columns_by_number_where_there_is_no_header():
    found = table("% no names\n" + SPACED, "header: none", ["1", "2"])
    assert (found.header, found.numbers(1).tolist()) == (["1", "2"], RIGHT[1])


@pytest.mark.parametrize("last", ["", "# end\n"])
def test_a_long_file_is_read_in_pieces_by_either_reader(monkeypatch, last):
    monkeypatch.setattr(text, "_PIECE", 50)
    found = table("title\n" * 30 + "t,y\n" + "".join(f"{k},{k / 4}\n" for k in range(500)) + last)
    assert found.numbers(1).tolist() == [k / 4 for k in range(500)]
    assert found.lines.tolist() == list(range(32, 532))


def test_each_cell_is_split_once_however_many_columns_are_used(monkeypatch):
    names = [f"c{k}" for k in range(50)]
    found = table(",".join(["site", *names]) + "\n" + ("A" + ",1" * 50 + "\n") * 3, wanted=names)
    monkeypatch.setattr(text.DataText, "rows", None)
    assert sum(found.numbers(k).sum() for k in range(1, 51)) == 150


def test_a_compressed_file_that_is_cut_or_past_the_limit(monkeypatch):
    packed = gzip.compress(b"t,y\n" + b"1,2\n" * 10_000)
    assert "cut short" in refused(read, packed[:-20])
    monkeypatch.setattr(limits, "DATA_BYTES", 50_000)
    assert table(packed).size == 10_000
    monkeypatch.setattr(limits, "DATA_BYTES", 20_000)
    assert "larger than the limit" in refused(read, packed)


def test_a_workbook():
    book = openpyxl.Workbook()
    book.active.append(["Nothing here"])
    sheet = book.create_sheet("Costs")
    for row in (
        ["Readings"],
        [],
        ["id", "day", "t", "y"],
        *([7, datetime.date(2025, 1, t), t, 10.0 + 2 * t] for t in (1, 2, 3)),
    ):
        sheet.append(row)
    sheet["A4"].number_format, sheet["A5"] = "000", 'a "b"\nc'
    book.save(stream := io.BytesIO())
    content = stream.getvalue()
    found = table(content, "sheet: costs")
    assert read(content, "sheet: 2")[0] == RIGHT
    assert (found.texts(0), found.texts(1)[0]) == (["007", 'a "b" c', "7"], "2025-01-01")
    assert str(found.read) == "d.csv, sheet Costs: 3 rows, header on line 3"
    assert "Did you mean 'Costs'?" in refused(read, content, "sheet: Cost")
    assert "cannot be read" in refused(read, content[:-100])


def workbook(rows, finish=lambda sheet: None):
    with xlsxwriter.Workbook(stream := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for line, row in enumerate([("t", "y", "z"), *rows]):
            sheet.write_row(line, 0, row)
        finish(sheet)
    return stream.getvalue()


def test_a_formula_that_was_never_calculated_is_no_zero():
    by_openpyxl = openpyxl.Workbook()
    for row in (("t", "y"), (1, 12), ("=A2+1", "=B2+2")):
        by_openpyxl.active.append(row)
    by_openpyxl.save(stream := io.BytesIO())
    for content in (
        workbook([(1, 12), (2, "=B2+2")]),
        workbook([(1, 12)], lambda sheet: sheet.write_array_formula("A3:B3", "{=2*A2:B2}")),
        stream.getvalue(),
    ):
        message = refused(table(content, "missing: drop").numbers, 1)
        assert "row 3, column 'y': the formula has no computed value" in message and "`skip: 3`" in message
        assert read(content, "skip: 3")[0] == ([1], [12])


def test_formulas_that_are_unused_or_have_values():
    def supply(sheet):
        for t in (1, 2):
            sheet.write_formula(t, 1, f"=A{t + 1}-1", None, t - 1)

    assert read(workbook([(1, 0, "=A2"), (2, 0, "=A3")], supply))[0] == ([1, 2], [0, 1])
    with (
        zipfile.ZipFile(io.BytesIO(workbook([(1, "=A2-1")]))) as given,
        zipfile.ZipFile(stream := io.BytesIO(), "w") as calculated,
    ):
        for name in given.namelist():
            calculated.writestr(name, given.read(name).replace(b' fullCalcOnLoad="1"', b""))
    assert read(stream.getvalue())[0] == ([1], [0])


@pytest.mark.parametrize(
    ("cells", "keys", "values"),
    [
        ([1.234, "2,5", -1.5e-7], "", [1.234, 2.5, -1.5e-7]),
        ([1.234, "1.234", 0.5], "decimal: comma", [1.234, 1234, 0.5]),
        ([2.5, "1,250"], "", None),
    ],
)
def test_the_decimal_mark_is_a_matter_of_text_cells_only(cells, keys, values):
    content = workbook([(1.125, cell) for cell in cells])
    if values:
        assert read(content, keys)[0] == ([1.125] * 3, values)
    else:
        assert "decimals or thousands" in refused(read, content)


def matrix(content, keys=""):
    found = read_matrix(entry(content, keys), Files())
    return found.values.tolist(), found.row_labels, found.column_labels


@pytest.mark.parametrize(
    ("content", "rows", "columns"),
    [
        ("Gains of 2024\n\n1,2\n3,4\n", None, None),
        ("Table of the gains, run 7\n1 2\n3 4\n", None, None),
        ("2 x 2 matrix\n1,2\n3,4\n", None, None),
        ("G =\n\n  1  2\n  3  4\n", None, None),
        ("# name: G\n# rows: 2\n 1 2\n 3 4\n", None, None),
        ("0,1\n1.0,2.0\n3.0,4.0\n", None, None),
        (",0,1\n0,1,2\n1,3,4\n", None, None),
        ('"","V1","V2"\n"1",1,2\n"2",3,4\n', None, ["V1", "V2"]),
        ('"a" "b"\n"p" 1 2\n"q" 3 4\n', ["p", "q"], ["a", "b"]),
        ("Returns\nDate,a,b\n2025-01-01,1,2\n2025-01-02,3,4\n", ["2025-01-01", "2025-01-02"], ["a", "b"]),
        (";2020;2021\nNew York;1,0;2\nBath;3;4\n", ["New York", "Bath"], ["2020", "2021"]),
        ("a,b\nm,kg\n1,2\n3,4\n", None, ["a", "b"]),
        ("p,1,2\nq,3,4\n", ["p", "q"], None),
        (",2020,2021\nEU,1,2\nNA,3,4\n", ["EU", "NA"], ["2020", "2021"]),
        ("rate,5%,95%\n1%,1,2\n2%,3,4\n", ["1%", "2%"], ["5%", "95%"]),
        ("a,b\n100%,$2\n300%,$4\n", None, ["a", "b"]),
        ("NA,1,2\nEU,3,4\n", ["NA", "EU"], None),
        ("#8 screw,1,2\n# a remark\nnut,3,4\n", ["#8 screw", "nut"], None),
    ],
)
def test_matrices(content, rows, columns):
    assert matrix(content) == ([[1, 2], [3, 4]], rows, columns)


@pytest.mark.parametrize(
    "content", ["0,1\n1,0\n", "0,1\n0.5,0.5\n", "0,1\n1,2.5\n2,4\n", "0,1\n0.5,0.61\n1.0,0.37\n1.5,0.22\n"]
)
def test_a_matrix_may_begin_with_0_and_1(content):
    assert matrix(content)[0] == np.loadtxt(io.StringIO(content), delimiter=",").tolist()


@pytest.mark.parametrize(
    ("content", "words", "keys"),
    [
        ("0,1\n1,2\n3,4\n", "row 1 could be data", "header: 1"),
        ("site,2020,2021\np,1,2\nq,3,9\n", "row 1 could be data", "header: 1"),
        ("NA,NA\n1,2\n3,4\n", "'NA' is not a number", "missing: drop"),
        ("inf,inf\n1,2\n3,4\n", "'inf' is not a number", "skip: 1"),
        ("x,5\n1,2\n3,4\n", "'x' is not a number", "skip: 1"),
        (",a,b\np,1,2\nq,3,4\nTotal,4,6\n", "summary", "skip: 4"),
    ],
)
def test_a_doubtful_matrix_is_refused(content, words, keys):
    message = refused(matrix, content)
    assert words in message
    assert f"`{keys}`" in message
    assert matrix(content, keys)[0][0] == [1, 2]
