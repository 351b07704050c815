"""A table reads the same however it was saved, or else the message names the row."""

from datetime import datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bruchid.abm.errors import InputError
from bruchid.analysis.tables import reading
from bruchid.analysis.tables.reading import read_table

PLAIN = "day,hosts\n10,1.5\n20,NA\n30,1200\n"
SAVED_AS = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "UTF-16 without a mark": PLAIN.encode("utf-16-be"),
    "UTF-32": PLAIN.encode("utf-32"),
    "Windows lines": PLAIN.replace("\n", "\r\n").encode(),
    "old Mac lines": PLAIN.replace("\n", "\r").encode(),
    "tabs": PLAIN.replace(",", "\t").encode(),
    "aligned spaces": b"day   hosts\n 10     1.5\n 20      NA\n 30    1200\n",
    "German": "Zählung, März\n\nday;hosts\n10;1,5\n;\n20;\n30;1.200\n".encode("cp1252"),
    "declared separator": b"sep=|\nday|hosts\n10|1.5\n20|-\n30|1 200\n",
    "quotes and thousands": b'"day","hosts"\n"10","1.5"\n"20",""\n"30","1,200"\n',
    "title with commas": b"Cage 4, spring\n" + PLAIN.encode(),
    "settings above": b"Temperature,30\n\n" + PLAIN.encode(),
    "units and a total": b"day,hosts\n(d),(n)\n10,1.5\n20,n/a\n30,1200\nTotal,1201.5\n",
    "comments": b"# by hand\nday,hosts\n10,1.5\n# fan broke\n20,NaN\n30,1.2e3\n",
    "padding": b",day,hosts,\n,10,1.5,\n,20,,\n,30,1200,\n,,,\n",
    "row names of R": b'"day" "hosts"\n"1" 10 1.5\n"2" 20 NA\n"3" 30 1200\n',
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_reads_the_same_however_it_was_saved(saved, form):
    table = read_table(saved(SAVED_AS[form]), expected=["hosts"])
    assert table.numbers(table.find("Day")).tolist() == [10, 20, 30]
    np.testing.assert_array_equal(table.numbers(table.find("HOSTS")), [1.5, np.nan, 1200])


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("宿主の個体数", "cp932"), ("Число хозяев", "cp1251"), ("Käfer", "cp1252")],
)
def test_headings_survive_a_legacy_code_page(saved, name, encoding):
    assert read_table(saved(f"day,{name}\n1,2\n".encode(encoding))).header == ["day", name]


def test_rows_keep_their_numbers_in_the_file(saved):
    assert read_table(saved('Title\n\na,b\n1,"two\nlines"\n\n3,x\n')).rows == [4, 7]


def test_one_column_may_have_decimal_commas_or_no_header(saved):
    assert read_table(saved("hosts\n1,5\n2,25\n3\n")).numbers(0).tolist() == [1.5, 2.25, 3]
    assert read_table(saved("4\n5\n6\n")).numbers(0).tolist() == [4, 5, 6]


def test_a_mark_that_may_part_thousands_is_not_guessed(saved):
    path = saved("day;hosts\n1;950\n2;1.250\n")
    with pytest.raises(InputError, match=r"row 3: hosts is '1\.250'.*--decimal"):
        read_table(path).numbers(1)
    assert read_table(path, decimal="comma").numbers(1).tolist() == [950, 1250]
    assert read_table(path, decimal="point").numbers(1).tolist() == [950, 1.25]


def test_values_keep_their_kinds(saved):
    table = read_table(saved("v,n\n#DIV/0!,1\nTRUE,1\n9007199254740993,1\n0.5,1\nnone,1\nNA,1\n"))
    assert table.values(0) == ["#DIV/0!", True, 9007199254740993, 0.5, "none", None]


def test_a_workbook_is_read_from_its_one_sheet_of_numbers(tmp_path):
    rows = [["Cage 4"], [], ["date", "hosts"]]
    rows += [[datetime(2024, 3, day), 1.125 * day] for day in range(1, 6)]
    table = read_table(workbook(tmp_path / "a.xlsx", About=[["Notes"]], Counts=rows))
    assert (table.columns[0][0], table.numbers(1)[0], table.rows[0]) == ("2024-03-01", 1.125, 4)

    two = workbook(tmp_path / "b.xlsx", First=rows, Second=rows[:-1])
    with pytest.raises(InputError, match=r"First, Second.*--sheet"):
        read_table(two)
    assert len(read_table(two, sheet="second")) == 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("day,hosts\n", "no rows"),
        ("day,hosts\n1,2\n2,3,5\n3,4\n", "row 3 has 3 cells"),
        ('day,hosts\n1,"2\n2,3\n3,4\n4,5\n', "row 2 has a quotation mark"),
        ("day,hosts\n1,2\n2,ca. 30\n", "row 3: hosts is 'ca. 30'"),
        ("day,hosts\n1,2\n2,1e999\n", "row 3"),
        ("day;hosts\n1;2.5\n2;3,5\n", "row 3.*one mark"),
        (b"PK\x03\x04broken", "Excel"),
        (b"\xd0\xcf\x11\xe0broken", "Excel"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
    ],
)
def test_a_broken_table_is_refused_with_its_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(content)).numbers(1)


@pytest.mark.parametrize("limit", ["MOST_BYTES", "MOST_ROWS", "MOST_COLUMNS", "MOST_CELLS"])
def test_a_table_past_a_limit_is_refused(saved, monkeypatch, limit):
    monkeypatch.setattr(reading, limit, 1)
    with pytest.raises(InputError, match="limit"):
        read_table(saved(PLAIN))


@given(st.text('ab1.,;\t "#\n-', max_size=60))
def test_any_text_is_read_or_refused_in_words(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(text)
    try:
        table = read_table(path)
    except InputError:
        return
    assert {len(column) for column in table.columns} == {len(table)}
