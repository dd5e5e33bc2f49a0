"""Delimited tables, as spreadsheets and people write them."""

import numpy as np
import pytest

from freefloat.errors import InputError
from freefloat.inputs.tables import read_table


def table(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "données d'essai.csv"
    path.write_bytes(text.encode(encoding))
    return read_table(path, 10_000)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "name,mass kg\nFusée 1,1234.5\nb,-0.002\n",
        "name;mass_kg;;\r\nFusée 1;1234,5;;\r\n;;;\r\nb;-2,0E-03;;\r\n",
        "name;mass_kg\nFusée 1;1234.5\nb;-.002",
        "Name\tMass_kg\nFusée 1\t1234,5\nb\t-0,002\n",
        '"name","mass_kg"\n"Fusée 1","1234,5"\n"b","-0,002"\n',
        "sep=|\nmass_kg|name\n1234.5|Fusée 1\n-0.002|b\n",
        '# By hand, in June\n  name   mass_kg\n"Fusée 1" 1234.5 \nb  -0.002\n',
        "Fleet\n\nname , mass_kg\nFusée 1 , 1234.5\nb , -0.002\n",
    ],
)
def test_every_spelling_gives_the_same_records(tmp_path, text, encoding):
    records = table(tmp_path, text, encoding).records(["name", "mass_kg"], ["fuel_kg"])
    found = [(r.text("name"), r.number("mass_kg"), r.number("fuel_kg", 7.0)) for r in records]
    assert found == [("Fusée 1", 1234.5, 7.0), ("b", -0.002, 7.0)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,nan\n", ":2: b: expected a finite number, not 'nan'"),
        ("a,b\n1,1e999\n", ":2: b: 1e999 is too large"),
        ("a,b\n1,1_0\n", ":2: b: expected a finite number"),
        ("a,b\n\n1,\n", ":3: b: is empty"),
        ('a,b\n"x\ny",1\n1,z\n', ":4: b: expected"),
        ("a;b\n0,5;1,5\n2,5;1.234\n", ":3: b: '1.234' does not fit this file's decimal comma"),
        ('a,b\n1,"1,234"\n', ":2: b: '1,234' does not fit this file's decimal point"),
        ("a,b\n1,5,2,5\n", ":2: 4 cells under a header of 2"),
        ("a,bb\n1,2\n", ":1: unknown column 'bb'. Did you mean 'b'"),
        ("a,b,B\n", ":1: the column 'B' appears twice"),
        ("a\n1\n", ":1: the header lacks b"),
        ('a,b\n1,"2\n', ":2: a quote is not closed"),
        (" \n,,\n", "is empty"),
        ("a,b\n" + "1,2\n" * 3000, "larger than the limit"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        [record.number("b") for record in table(tmp_path, text).records(["a", "b"])]


@pytest.mark.parametrize("bad", ["inf", "1_0", "1e999", "1,5", "٣"])
def test_numbers_in_bulk_are_checked_like_single_ones(tmp_path, bad):
    read = table(tmp_path, f"0.5;2.5;3\n4;;−6\n7\n1;{bad};2\n")
    values = read.numbers(read.rows[:3], [0, 1, 2], blank=np.nan)
    np.testing.assert_equal(values, [[0.5, 2.5, 3], [4, np.nan, -6], [7, np.nan, np.nan]])
    with pytest.raises(InputError, match=":2: column 2: is empty"):
        read.numbers(read.rows[:3], [0, 1, 2])
    with pytest.raises(InputError, match=":4: column 2"):
        read.numbers(read.rows, [0, 1, 2], blank=np.nan)
