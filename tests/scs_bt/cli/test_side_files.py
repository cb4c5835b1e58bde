"""Side files may be saved in any way that a data file may."""

import pandas as pd
import pytest

from scs_bt import DataError, confidence_set
from scs_bt._cli.side_files import read_candidates, read_costs, read_groups, read_universe
from tests.tables import write

ASSETS = ["A", "B"]


@pytest.mark.parametrize(
    "text",
    [
        "A,0.001\nB,0.002\n",
        "asset;fee\nA;0,001\nB;0,002\n",
        "asset,rate,\nA,0.001,\nB,0.002,\n",
        "Fees of 2024\n\nTitel\tGebühr\nA\t0,1 %\nB\t0,2 %\nZ\t1 %\n",
        'sep=,\n,0\n"A","0,001"\n"B",2e-3\n',
        ";;\n;A;0,001\n# the dear one\n;B;0,002\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_costs(tmp_path, text, encoding):
    path = str(write(tmp_path, text, encoding=encoding))
    assert read_costs("--fees", path, ASSETS) == pytest.approx({"A": 0.001, "B": 0.002})


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("A,0.001\nB,cheap\n", "line 2. Write a rate"),
        ("A,cheap\nB,0.001\n", "line 1. Write a rate"),
        ("A\nB,0.001\n", "line 1. Write an asset and its rate"),
        ("A,0,001\nB,0,002\n", "line 1. Write an asset and its rate"),
        ("A,0.001\nA,0.002\n", "line 2. Give 'A' one line"),
        ("A;1.000\nB;2.000\n", "decimals or thousands"),
        (",,\n", "is empty"),
    ],
)
def test_faulty_costs(tmp_path, text, advice):
    with pytest.raises(DataError, match=f"^--fees: .*{advice}"):
        read_costs("--fees", str(write(tmp_path, text)), ASSETS)


def test_names_keep_their_spaces_and_commas(tmp_path):
    path = str(write(tmp_path, "Wertpapier;Branche;\nFund A;Oil, Gas;\nFund B;Oil, Gas;\n"))
    assert read_groups(path, []) == {"Oil, Gas": ["Fund A", "Fund B"]}
    assert read_candidates(str(write(tmp_path, "Fund 1\nFund 2\n"))) == [["Fund 1"], ["Fund 2"]]


@pytest.mark.parametrize(
    "text",
    [
        "date,A,B\n1/31/2020,1,0\n3/2/2020,1,1\n",
        "Index\nDatum;A;B;\n02.03.2020;WAHR;WAHR;\n31.01.2020;WAHR;FALSCH;\n",
        '"","date","A","B"\n"1",20200131,TRUE,FALSE\n"2",20200302,TRUE,TRUE\n',
    ],
)
def test_a_universe_by_date(tmp_path, text):
    mask = read_universe(str(write(tmp_path, text)))
    assert mask.to_dict("list") == {"A": [True, True], "B": [False, True]}
    assert mask.index.tolist() == pd.to_datetime(["2020-01-31", "2020-03-02"]).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "ticker,start,end\n10001,2020-01-02,2020-03-31\n10002,2020-02-03,\n",
        "Nr;von;bis\n10001;02.01.2020;31.03.2020\n10002;03.02.2020;31.12.9999\n",
        "permno,from,thru\n10001,20200102,20200331\n10002,20200203,99991231\n",
        "10001,2 Jan 2020,31 Mar 2020\n10002,3 Feb 2020\n",
    ],
)
def test_a_universe_of_spells(tmp_path, text):
    assert read_universe(str(write(tmp_path, text))).to_numpy().tolist() == [
        ["10001", pd.Timestamp("2020-01-02"), pd.Timestamp("2020-03-31")],
        ["10002", pd.Timestamp("2020-02-03"), pd.NaT],
    ]


def test_a_universe_in_a_workbook(tmp_path):
    spells = pd.DataFrame({"ticker": ["T", "F"], "start": pd.Timestamp("2020-01-02"), "end": None})
    spells.to_excel(tmp_path / "u.xlsx", index=False)
    read = read_universe(str(tmp_path / "u.xlsx"))
    assert read[["ticker", "start"]].equals(spells[["ticker", "start"]])
    assert (read["end"] == "").all()


def test_dates_that_may_be_read_in_two_ways_are_refused(tmp_path):
    with pytest.raises(DataError, match=r"line 2.*may be 2020-02-01 or 2020-01-02.*YYYY-MM-DD"):
        read_universe(str(write(tmp_path, "date,A\n01/02/2020,1\n")))


def test_the_currency_flags_serve_the_returns_and_a_benchmark(cli, returns):
    rates = (1 + returns["A"] / 3).cumprod().rename("USD")
    rates.to_csv("ecb.csv")
    returns.mean(axis=1).rename("index").to_csv("index.csv")
    flags = "--currency EUR --currencies USD,A=EUR --rates ecb.csv --per EUR"
    line = f"set r.csv {flags} --relative-to index.csv"
    assert "--relative-to-option currencies=EUR" in cli(line).mistake
    printed = cli(line, "--relative-to-option", "currencies=USD", "--json").json
    index = (1 + returns).cumprod()
    in_euros = index.div(rates, axis=0).assign(A=index["A"]).pct_change().dropna()
    benchmark = ((1 + returns.mean(axis=1)).cumprod() / rates).pct_change().dropna()
    expected = confidence_set(in_euros, relative_to=benchmark)
    assert printed["currency"] == "EUR"
    assert printed["loss_interval"] == pytest.approx(expected.loss_interval)
