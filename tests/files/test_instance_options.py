import pickle

import click
import pandas as pd
import pytest

import pdim
from pdim_cli.instances import build_problem


@pytest.fixture
def sheets(saved):
    rooms = saved(";Dock;a=b;Yard\nDock;0;1;2\na=b;1;0;4\nYard;2;4;0\n", "rooms.csv")
    return rooms, saved(",=Pack,Weld\n=Pack,0,3\nWeld,0,0\n", "flows.csv")


@pytest.mark.parametrize(
    ("pin", "expected"),
    [("yard = WELD", {2: 1}), ("Dock==Pack", {0: 0}), ("a=b=Weld", {1: 1}), ("2=0", {2: 0})],
)
def test_a_pin_is_given_by_label_or_by_number(sheets, pin, expected):
    assert build_problem(None, *sheets, [pin]).pins == expected


def test_where_labels_are_numbers_a_number_is_a_label(saved):
    sheet = saved("Room,1,2\n1,0,5\n2,5,0\n", "rooms.csv")
    assert build_problem(None, sheet, sheet, ["1=2"]).pins == {0: 1}
    with pytest.raises(pdim.InputError, match="no location named '0'"):
        build_problem(None, sheet, sheet, ["0=1"])


def test_the_problem_is_given_in_one_way_only(sheets):
    for arguments in [(None, None, None), (None, sheets[0], None), ("tai12a", *sheets)]:
        with pytest.raises(click.UsageError, match="either INSTANCE"):
            build_problem(*arguments)


def test_labels_are_shown_in_the_answer(sheets, saved, cli):
    arguments = ("check", "--distance", sheets[0], "--flow", sheets[1], saved("3 6\n2 0 1\n", "best.sln"))
    assert cli(*arguments, "--json").json["assignment"] == {"Dock": "Weld", "a=b": None, "Yard": "=Pack"}
    table = [line.split() for line in cli(*arguments).out.splitlines()[-3:]]
    assert table == [["Dock", "Weld"], ["a=b", "-"], ["Yard", "=Pack"]]


def test_a_pin_by_number_is_pointed_out_where_labels_are_numbers(caplog):
    def pinned(pins):
        square = [[0, 1, 2]] * 3
        return pdim.Problem(square, square, pins=pins, location_labels=[1, 2, 3], facility_labels=[1, 2, 3])

    by_label = pinned({"1": "2"})
    assert by_label.replace(name="copy").pins == pickle.loads(pickle.dumps(by_label)).pins == {0: 1}
    assert not caplog.messages
    assert pinned({1: 1}).pins == {1: 1}
    assert "location 1 counts from 0, so it is the one labelled '2'" in caplog.text


def test_the_margins_of_a_data_frame_are_pointed_out(caplog):
    labels = ["a", "b", "All"]
    pdim.Problem([[0, 1, 2]] * 3, pd.DataFrame([[0, 3, 3], [4, 0, 4], [4, 3, 7]], labels, labels))
    assert "'All' holds the sums" in caplog.text


@pytest.mark.parametrize(
    "command",
    [["generate", "--out", "ip"], ["synth"], ["emulate"], ["bitstream", "--board=ulx3s-25f", "--out=ip"]],
)
def test_a_build_is_sized_for_two_tables(command, sheets, cli, monkeypatch):
    def refuse(spec_file, assignments, problem):
        raise pdim.InputError(f"sized for {problem.location_labels}")

    monkeypatch.setattr(f"pdim_cli.commands.{command[0]}.build_spec", refuse)
    tables = ("--distance", sheets[0], "--flow", sheets[1])
    assert "sized for ('Dock', 'a=b', 'Yard')" in cli(*command, *tables).err
    for wrong in ([*tables, "--for", "tai12a"], tables[:2], ["--flow-as", "edges"]):
        assert "either --for INSTANCE" in cli(*command, *wrong).err
