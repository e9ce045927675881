import json

from npfocus_worker.paging.delivery.terminal import StreamingTable, print_json


def test_rows_stay_on_one_line_as_plain_text_and_columns_widen(capsys):
    table = StreamingTable(["LINE", "NOTE"], [6])
    table.print([])
    assert capsys.readouterr().out == ""
    table.print([(["東京", "[red]:smile:[/red]"], "red"), (["a\nb", "x" * 300], "")])
    table.print([(["longer-id", "1"], "")])
    table.print([(["a", "2"], "")])
    assert capsys.readouterr().out.splitlines() == [
        "LINE    NOTE",
        "東京    [red]:smile:[/red]",
        "a\\nb    " + "x" * 300,
        "longer-id  1",
        "a          2",
    ]


def test_json_has_the_same_meaning_and_no_raw_controls(capsys):
    ids = ["a\x1b[2J", "b\x9b2J\u202e東京", "c\x7f"]
    print_json(json.dumps({"line_id": each}, ensure_ascii=False).encode() for each in ids)
    lines = capsys.readouterr().out.splitlines()
    assert [json.loads(line)["line_id"] for line in lines] == ids
    assert all(map(str.isprintable, lines))
