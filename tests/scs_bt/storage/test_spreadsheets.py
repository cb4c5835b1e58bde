import csv

import numpy as np
import pandas as pd
import pytest

import scs_bt
from scs_bt._storage.spreadsheets import write_spreadsheets
from tests.scs_bt.storage.runs import contents, daily, run, usual

ACTED_ON = ["=1+1", " +A1", "-2", "@SUM(A1)", "\uff1d1", "000001", "1E5", "MAR1", "3/4", "TRUE"]
LEFT_ALONE = ["BRK-B", "3M", "7203.T", "March", "E", "日本", 'a,"b"']


def cells(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize(
    ("name", "written"),
    [
        *((name, f"'{name}") for name in ACTED_ON),
        *((name, name) for name in LEFT_ALONE),
        ("\x1b[31mA\r=1\x9b\u202e", r"\x1b[31mA\r=1\x9b\u202e"),
        ("a;=1\t@b\n+c", "a;'=1\t'@b\n'+c"),
    ],
)
def test_names_stay_text_and_numbers_stay_numbers(name, written, tmp_path):
    table = pd.DataFrame({name: [-0.5], "set": [(name,)]}, pd.Index([name], name="asset"))
    (path,) = write_spreadsheets(tmp_path, False, {"table": table})
    assert cells(path) == [["asset", written, "set"], [written, "-0.5", written]]


def test_every_table_of_a_run_reads_back(folder):
    result = usual()
    files = {path.stem: path for path in result.to_csv(folder)}
    read = {name: pd.read_csv(path) for name, path in files.items()}
    assert read["value"]["date"].tolist() == list(result.to_dict()["value"]["sticky"])
    np.testing.assert_allclose(read["value"].set_index("date"), result.value, rtol=1e-14)
    pd.testing.assert_frame_equal(read["stats"].set_index("strategy"), result.stats())
    weights = read["weights"].set_index(["strategy", "date"])
    np.testing.assert_allclose(weights.loc["sticky"], result.weights["sticky"])
    assert read["monthly_returns"]["partial"].tolist() == [True, *[False] * 7, True]
    assert read["events"].columns.tolist() == result.events.columns.tolist()


def test_a_sweep_leads_each_row_with_its_variant_and_holds_no_formula(folder):
    returns = daily().set_axis(["=A", "+B", "-C", "@D"], axis=1)
    swept = run(returns, scs_bt.sweep, alpha=[0.05, 0.2], strategies={"=mine": "optimum"})
    for path in swept.to_csv(folder):
        header, *rows = cells(path)
        assert header[:4] == ["loss", "test", "alpha", "window"]
        assert not any(name.startswith(("level", "index")) for name in header)
        assert {row[2] for row in rows} == {"0.05", "0.2"}
        assert not [
            c for row in (header, *rows) for c in row if c.startswith(("=", "+", "-C", "@"))
        ]


def test_only_force_replaces_a_file(folder):
    folder.mkdir()
    (folder / "value.csv").write_text("mine")
    with pytest.raises(scs_bt.OptionError, match=r"already holds value.csv.*force=True"):
        usual().to_csv(folder)
    assert contents(folder) == {"value.csv": b"mine"}
    usual().to_csv(folder, force=True)
    assert cells(folder / "value.csv")[0][0] == "date"
