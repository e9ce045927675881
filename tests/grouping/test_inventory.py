import pytest

from npfocus_worker.errors import NpfocusError
from npfocus_worker.grouping.inventory import describe_matches, read_inventory
from npfocus_worker.inputs.source import Journal


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", journal=None, line=None):
        (tmp_path / "inventory.csv").write_text(text, encoding)
        return read_inventory(tmp_path / "inventory.csv", journal or Journal(), line)

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("line_id,cable,site\n007,01,Köln\nb,N/A,Bonn\n", "utf-8"),
        ("Our plant\n\ncable;Line ID;site\r\n01; 007 ;Köln\r\n;;\r\n;b;Bonn\r\n", "utf-16"),
        (",line,cable,site\n0,007,01,Köln\n1,b,-,Bonn\n", "utf-8-sig"),
        ('{"id": "007", "cable": "01", "site": "Köln"}\n{"id": "b", "site": "Bonn"}\n', "utf-8"),
    ],
)
def test_cells_are_text_and_an_absent_value_is_no_group(read, text, encoding):
    assert read(text, encoding) == {"007": (("cable", "01"), ("site", "Köln")), "b": (("site", "Bonn"),)}


def test_a_line_may_have_several_rows(read):
    assert read("line,cable\na,x\na,y\na,x\n") == {"a": (("cable", "x"), ("cable", "y"))}


def test_a_cell_may_list_several_groups(read):
    journal = Journal()
    found = read('line,cable\na,"x,y"\nb," y ,  z,N/A,"\n', journal=journal)
    assert found == {"a": (("cable", "x"), ("cable", "y")), "b": (("cable", "y"), ("cable", "z"))}
    [note] = journal.notes.values()
    assert note.endswith("'x,y' is read as 2 groups.")


def test_groups_that_differ_only_in_case_are_noted_and_stay_apart(read):
    journal = Journal()
    found = read("line,cable,duct\na,C7,d1\nb,c7,c7\nc,C8,d1\n", journal=journal)
    assert (found["a"][0], found["b"][0]) == (("cable", "C7"), ("cable", "c7"))
    [note] = journal.notes.values()
    assert note.endswith("'C7' and 'c7' in 'cable' differ only in case, and are separate groups.")


def test_an_id_may_be_spread_over_columns(read):
    text = "ID,Name,Device,Cable\n1,et-0/0/1,ams,#7\n2,et-0/0/1,fra,\n"
    assert read(text, line="device, Name") == {
        "ams/et-0/0/1": (("ID", "1"), ("Cable", "#7")),
        "fra/et-0/0/1": (("ID", "2"),),
    }
    with pytest.raises(NpfocusError, match=r"no column 'Host'.*--inventory-line.*'Device'"):
        read(text, line="Host,Name")


def test_what_all_lines_share_is_no_group_unless_it_is_their_cable(read):
    found = read("line,Enabled,Cable ID,site\na,True,C7,x\nb,True,C7,y\n")
    assert found == {"a": (("Cable ID", "C7"), ("site", "x")), "b": (("Cable ID", "C7"), ("site", "y"))}


def test_the_ids_that_match_are_counted(read):
    inventory = read("line,cable\na,x\nB,x\nc,y\n")
    assert describe_matches(inventory, {"a", "B", "c", "d"}) == "3 of the inventory's 3 ids match a line."
    assert describe_matches(inventory, {"a", "b", "c"}) == (
        "2 of the inventory's 3 ids match a line. The first that does not is 'B'. "
        "The first line that it lacks is 'b'."
    )


def test_what_is_guessed_or_left_out_is_noted(read):
    journal = Journal()
    assert read("circuit,path_1\na,x\n,y\n", journal=journal) == {"a": (("inventory_path_1", "x"),)}
    guess, left_out = journal.notes
    assert "'circuit' is read as the ids" in guess
    assert "without a line id" in left_out


@pytest.mark.parametrize("text", ["", "line_id,cable\n", "line_id\na\nb\n"])
def test_a_file_without_groups_is_refused(read, text):
    with pytest.raises(NpfocusError, match=r"inventory\.csv"):
        read(text)
