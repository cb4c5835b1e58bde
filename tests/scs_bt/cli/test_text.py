import csv
import io
import shutil
import subprocess
from types import SimpleNamespace

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

import scs_bt
from scs_bt._base import shell
from scs_bt._base.shell import shell_command
from scs_bt._cli.terminal import Terminal, TextTable

from .running import write_returns

NAMES = ["[bold]A[/bold]", ":smile:", "[/oops]", "C\x1b[2JD"]


@pytest.mark.parametrize(
    "line",
    ["inspect r.csv", "set r.csv", "weights r.csv --window 60", "backtest r.csv --window 60"],
)
def test_names_are_neither_markup_nor_commands(cli, line):
    write_returns("r.csv", NAMES)
    out = cli(line).out
    assert all(repr(name)[1:-1] in out for name in NAMES)
    assert "\x1b" not in out


@pytest.mark.parametrize(
    "line", ["inspect", "set r.csv --check", "set r.csv --seed", "plugins", ""]
)
def test_errors_pass_no_control_character(cli, returns, line):
    assert "\x1b" not in cli(line, "[/x]\x1b[2J").mistake


def test_csv_holds_no_formula(cli, returns, monkeypatch):
    names = ["=1+1", "+A", "-A", "@A", "\t=A", "\r=A", " =A", "A-B", 'a,"b"']
    table = (
        pd.concat([returns, returns * 2, returns * 3], axis=1).iloc[:, :9].set_axis(names, axis=1)
    )
    monkeypatch.setattr(scs_bt, "read_returns", lambda *source, **options: table)
    out = cli("weights r.csv --window 60 --csv").out
    assert [row[0] for row in csv.reader(io.StringIO(out))] == [
        *("asset", "'=1+1", "'+A", "'-A", "'@A", r"\t=A", r"\r=A", "' =A", "A-B", 'a,"b"')
    ]


@given(
    labels=st.lists(st.text("ab 株", max_size=120), min_size=1, max_size=4),
    numbers=st.lists(st.integers(0, 10**15), min_size=1, max_size=14),
    width=st.integers(40, 120),
)
def test_a_table_fits_and_keeps_every_number_whole(labels, numbers, width):
    cells = [f"{number:,}" for number in numbers]
    table = TextTable(
        "Title", ["Name", *["A heading"] * len(cells)], [[each, *cells] for each in labels]
    )
    stream = io.StringIO()
    Terminal(stream, width, wants_json=False).show(None, [table])
    printed = [word for word in stream.getvalue().split() if word[0].isdigit()]
    assert sorted(printed) == sorted(cells * len(labels))
    assert max(map(cell_len, stream.getvalue().splitlines())) <= width


@pytest.mark.skipif(shutil.which("bash") is None, reason="needs bash")
def test_a_suggested_command_means_what_was_typed():
    words = ["plain", "a b", "it's", "$HOME", "*", "", "é\x1b[0m'1", "two\nlines"]
    command = shell_command(["printf", r"%s\0", *words])
    assert command.isprintable()
    output = subprocess.run(["bash", "-c", command], capture_output=True, check=True).stdout
    assert output.decode().split("\0")[:-1] == words


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"C:\runs\first", r"C:\runs\first"),
        ("C:\\my runs\\", '"C:\\my runs\\\\"'),
        ("A,B", '"A,B"'),
        ("it's&calc", '"it\'s&calc"'),
        ("$(calc)'s", "'$(calc)''s'"),
    ],
)
def test_a_suggested_command_is_quoted_for_windows(monkeypatch, word, quoted):
    monkeypatch.setattr(shell, "sys", SimpleNamespace(platform="win32"))
    assert shell_command(["scs-bt", word]) == f"scs-bt {quoted}"
