import numpy as np
import pytest

from tests.mutation import assert_read_or_refused
from torsomap_core.errors import InputError
from torsomap_core.tables.reader import read_table
from torsomap_core.tables.text import read_text
from torsomap_core.tables.writer import safe_cell

CLEAN = "label,x_mm,y_mm\nÄ1,1.5,-2.25\nB2,1234.5,0\nC3,3,4\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAVED_AS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1234", "1.234"),
    "quoted decimal commas": 'label,x_mm,y_mm\nÄ1,"1,5","-2,25"\nB2,"1234,5",0\nC3,3,4\n',
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "title rows": "Chest study,,\n,,\nDate,2024,\n" + CLEAN,
    "commented header": "# made by savetxt\n# " + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n") + ",,\n  \n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "other case and spacing": CLEAN.replace("label,x_mm,y_mm", "LABEL , X (mm), Y [mm]"),
    "row of units": CLEAN.replace("label,x_mm,y_mm", "label,x,y\n-,mm,mm"),
    "two rows of headings": ",Position,\n" + CLEAN,
    "typographic minus": CLEAN.replace("-", "−"),
}


def table_of(tmp_path, content):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path)


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, form):
    table = table_of(tmp_path, SAVED_AS[form])
    assert table.texts(table.find("label")) == ["Ä1", "B2", "C3"]
    assert table.numbers([table.find("x"), table.find("y")]).tolist() == [[1.5, -2.25], [1234.5, 0], [3, 4]]
    assert table.unit(table.find("x")) == "mm"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (b"PK\x03\x04\0\0\0\0\x08\x01", "binary"),
        ("a,b\n1,2\n3,oops\n5,6\n7,8\n", "line 3, column b: 'oops'"),
        ("a,b\n#REF!,#REF!\n3,4\n5,6\n", "line 2, column a"),
        ("a,b\n1 mV,2 mV\n3 mV,4 mV\n", "line 2, column a: '1 mV'"),
        ("a,b\n1,inf\n3,4\n5,6\n", "'inf' is not a number"),
        ("a,b\n1,\n3,4\n5,6\n", "line 2, column b"),
        ("a,b\n1,2\n3,4,5\n6,7\n8,9\n", "line 3, has 3 cells"),
        ("a,b,c\n1,2,3\n4,5,6\n4,5,6\n7,8", "line 5, has 2 cells"),
        ("a;b\n1,234;5\n6;7\n", "'1,234' is not a number"),
        ("a;b\n1,5;1.234\n6,5;7,5\n", "'1.234' is not a number"),
        ("a;b\n2.103;821\n66;-1.382\n", "points may be thousands marks"),
        ("II\nabout 1.5\n2.5\n3.5\n4.5\n", "line 2, column II"),
        ("II\n1.5\n2.5\n\n4.5\n", "line 4, column II: ''"),
        ("V1\n1,5\n2,25\n", "commas may be decimal marks"),
    ],
)
def test_what_is_ambiguous_or_damaged_is_refused_with_its_place(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        table_of(tmp_path, content).numbers()


@pytest.mark.parametrize(
    ("first", "header"),
    [
        ("5,1,7,2", ()),
        ("0,1,2,3", tuple("0123")),
        ("t,1,2,3", tuple("t123")),
        ("1A,1B,2A,2B", ("1A", "1B", "2A", "2B")),
    ],
)
def test_a_first_row_of_numbers_is_data_unless_it_counts_the_columns(tmp_path, first, header):
    table = table_of(tmp_path, f"{first}\n1,2,3,9\n4,5,6,9\n")
    assert table.header == header
    assert len(table.numbers()) == (2 if header else 3)


def test_a_long_table_comes_in_pieces(tmp_path):
    values = np.random.default_rng(0).normal(size=(30_000, 3)).round(4)
    np.savetxt(tmp_path / "long.csv", values, "%.4f", ",", header="a,b,c")
    pieces = list(read_table(tmp_path / "long.csv").number_pieces([2, 0]))
    assert len(pieces) > 1
    np.testing.assert_array_equal(np.concatenate(pieces), values[:, [2, 0]])


@pytest.mark.parametrize("text", ["=SUM(A1)", "+1a", "-aVR", "@x", "'=quoted"])
def test_text_stays_text_in_a_spreadsheet_and_comes_back_unchanged(tmp_path, text):
    assert safe_cell(text) == f"'{text}"
    assert table_of(tmp_path, f"label,x\n{safe_cell(text)},1\nB,2\n").texts(0) == [text, "B"]


def test_text_loses_its_byte_order_mark_and_a_missing_file_is_named(tmp_path):
    (tmp_path / "a.toml").write_bytes("a = 'µ'\r\n".encode("utf-16"))
    assert read_text(tmp_path / "a.toml") == "a = 'µ'\n"
    with pytest.raises(InputError, match=r"b\.toml does not exist"):
        read_text(tmp_path / "b.toml")


@pytest.mark.parametrize("form", ["UTF-16", "decimal commas", "aligned with spaces", "title rows", "row of units"])
def test_a_damaged_table_is_read_or_refused(tmp_path, form):
    path = table_of(tmp_path, SAVED_AS[form]).path

    def read():
        table = read_table(path)
        assert len(table.numbers(table.shape.numeric_columns, allow_missing=True)) == len(list(table.rows()))

    assert_read_or_refused(path, read, 60)
