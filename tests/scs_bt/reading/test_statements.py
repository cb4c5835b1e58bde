"""Invented statements, in the shapes that brokers and spreadsheets give them."""

import pandas as pd
import pytest

from scs_bt import DataError, ScsWarning
from scs_bt._reading.price_lists import read_prices
from scs_bt._reading.statements import read_statement

ASSETS = ["AAA", "BBB", "7203", "TOTAL"]

# Each holds 1200 of AAA, 30.5 of BBB, and 2500.75 in cash.
SHARES = {
    "bare": "AAA,1200\nBBB,30.5\nCash,2500.75\n",
    "from pandas": ",0\nAAA,1200\nBBB,30.5\ncash,2500.75\n",
    "unknown heading": "what,how many\naaa,1200\nBBB,30.5\nCASH,2500.75\n",
    "numbers first": "qty\tsymbol\n1200\tAAA\n30.5\tBBB\n2500.75\tUSD\n",
    "names under Holding": "Holding,Units\nAAA,1200\nBBB,30.5\nCash balance,2500.75\n",
    "lots and subtotals": (
        "Symbol,Bought,Quantity\nAAA,2020-01-02,1000\nAAA,2021-03-04,200\nAAA Total,,1200\n"
        "BBB,2020-01-02,30.5\nBBB Total,,30.5\nGrand Total,,1230.5\nCash,,2500.75\n"
    ),
    "title, dashes and a total": (
        '"Positions for account ...123 as of 09:41 PM ET, 2023/05/31"\n\n'
        '"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","% of Acct"\n'
        '"AAA","AAA INC","1,200","$10.00","$12,000.00","68.4%"\n'
        '"BBB","BBB CORP","30.5","$100.00","$3,050.00","17.4%"\n'
        '"Cash & Cash Investments","--","--","--","$2,500.75","14.2%"\n'
        '"Account Total","--","--","--","$17,550.75","100%"\n'
    ),
    "a sweep fund and a footnote": (
        "Account Number,Symbol,Description,Quantity,Last Price,Current Value,Type\n"
        "X1,SWEEP**,HELD IN MONEY MARKET,,,$2500.75,Cash\n"
        "X1,AAA,AAA INC,1200,$10.00,$12000.00,Cash\nX1,BBB,BBB CORP,30.5,$100.00,$3050.00,Cash\n\n"
        '"Brokerage services are provided by nobody, 900 Main Street."\n'
    ),
    "german": (
        "Depotübersicht;;;;\nStand;31.05.2023;;;\n\nName;Kürzel;Stück/Nom.;Kurs;Kurswert in EUR\n"
        "A AG;AAA;1.200;10,00;12.000,00\nB SE;BBB;30,5;100,00;3.050,00\n"
        "Verrechnungskonto;;;;2.500,75\nSumme;;;;17.550,75\n"
    ),
    "amount beside a value": (
        "Product,Symbol,Amount,Closing,Value in EUR\nCASH & CASH FUND (EUR),,,,2500.75\n"
        "A NV,AAA,1200,10.00,12000.00\nB NV,BBB,30.5,100.00,3050.00\n,,,,17550.75\n"
    ),
    "cash in the title": "Portfolio,Mine\nCash:,2500.75\n\nTicker,Shares\nAAA,1200\nBBB,30.5\n",
    "cash in another column": "Ticker,Shares,Price\nAAA,1200,10\nBBB,30.5,100\nCash,,2500.75\n",
    "cash as one unit": "Ticker,Shares,Value\nAAA,1200,12000\nBBB,30.5,3050\nCash,1,2500.75\n",
    "sections": (
        "Stocks\nSymbol,Quantity,Value\nAAA,1200,12000\nTotal stocks,,12000\nFunds\n"
        "Name,Symbol,Units,Value\nB Fund,BBB,30.5,3050\nMoney\nAccount,Balance\nEUR,2000\n"
        "Cash at bank,500.75\nTotal cash,2500.75\n"
    ),
    "cash said twice": (
        "Symbol,Qty\nAAA,1200\nBBB,30.5\nCash,2500.75\nSettled cash,2000\n"
        "Cash and investments,17550.75\nDownloaded,2023-05-31\n"
    ),
    "summaries and their lots": (
        "Level,Symbol,Quantity\nSummary,AAA,1200\nLot,AAA,1000\nLot,AAA,200\nSummary,BBB,30.5\n"
        "Lot,BBB,30.5\nSummary,Cash,2500.75\n"
    ),
}


def written(tmp_path, text):
    path = tmp_path / "held.csv"
    path.write_text(text, "utf-8")
    return path


def read(tmp_path, text, amounts=None):
    return summed(read_statement(written(tmp_path, text), ASSETS, amounts))


def summed(statement):
    held = {}
    for line in statement.lots:
        held[line.name] = held.get(line.name, 0) + line.amount
    return statement.amounts, held, sum(line.amount for line in statement.cash)


@pytest.mark.parametrize("shape", SHARES)
def test_every_shape_gives_the_same_holdings(tmp_path, shape):
    amounts, held, cash = read(tmp_path, SHARES[shape])
    assert amounts in ("shares", None)
    assert (held, cash) == ({"AAA": 1200, "BBB": 30.5}, 2500.75)


def test_a_workbook_with_numbers_for_names(tmp_path):
    rows = [["My stocks", None], ["Code", "Shares"], [7203, 300], ["AAA", 5], ["Cash", 1000]]
    pd.DataFrame(rows).to_excel(tmp_path / "held.xlsx", header=False, index=False)
    statement = read_statement(tmp_path / "held.xlsx", ASSETS, None)
    assert summed(statement) == ("shares", {"7203": 300, "AAA": 5}, 1000)


@pytest.mark.parametrize(
    "text",
    [
        "AAA,60%\nBBB,30%\nCash,10%\nTotal:,100%\n",
        "asset,weight\nAAA,0.6\nBBB,0.3\nCash,0.1\n",
        "asset;Gewicht\nAAA;60,0\nBBB;30,0\nKasse;10,0\n;100,0\n",
        "asset,Holding (%)\nAAA,60\nBBB,30\nCash,10\n",
    ],
)
def test_weights_are_given_in_decimals(tmp_path, text):
    assert read(tmp_path, text) == ("weights", pytest.approx({"AAA": 0.6, "BBB": 0.3}), 0.1)


@pytest.mark.parametrize(
    "text", ["AAA,$600\nBBB,$300\n", "Name,Market value\nAAA,600\nBBB,300\nTotal shares,900\n"]
)
def test_values(tmp_path, text):
    assert read(tmp_path, text) == ("values", {"AAA": 600, "BBB": 300}, 0)


def test_a_name_is_found_however_its_accents_are_encoded(tmp_path):
    statement = read_statement(written(tmp_path, "NESTLE\u0301,5\n"), ["Nestl\xe9"], None)
    assert summed(statement)[1] == {"Nestl\xe9": 5}


def test_amounts_chooses_among_columns(tmp_path):
    text = SHARES["german"]
    assert read(tmp_path, text, "values") == ("values", {"AAA": 12000, "BBB": 3050}, 2500.75)


def test_a_heading_that_may_mean_either_warns(tmp_path):
    with pytest.warns(ScsWarning, match="'Amount' may mean shares or money"):
        read(tmp_path, "Ticker,Amount\nAAA,600\n")
    assert read(tmp_path, "Ticker,Amount\nAAA,600\n", "values") == ("values", {"AAA": 600}, 0)


@pytest.mark.parametrize("heading", ["Quantity", "Value"])
@pytest.mark.parametrize("name", ["Total Bond Market", "Cash Converters", "TOTAL", "XYZ"])
def test_no_holding_passes_for_a_total_or_cash(tmp_path, heading, name):
    _, held, cash = read(tmp_path, f"Name,{heading}\nAAA,10\n{name},7\n")
    assert (held, cash) == ({"AAA": 10, name: 7}, 0)


def test_a_holding_without_a_quantity_is_not_cash_for_its_account_type(tmp_path):
    text = "Symbol,Quantity,Value,Type\nAAA,10,100,Cash\nBOND1,,5000,Cash\n"
    _, held, cash = read(tmp_path, text)
    assert (list(held), cash) == (["AAA", "BOND1"], 0)


def test_a_short_position_is_negative_however_it_is_written(tmp_path):
    assert read(tmp_path, "Symbol,Qty,Side\nAAA,10,Short\nBBB,(5),\n")[1] == {"AAA": -10, "BBB": -5}


def test_cash_keeps_its_currency(tmp_path):
    text = "Symbol,Qty,Currency\nAAA,1,USD\nCash,100,USD\nCash CHF,50,\nCash,€20,\n"
    cash = read_statement(written(tmp_path, text), ASSETS, None).cash
    assert [(line.amount, line.currency) for line in cash] == [
        (100, "USD"),
        (50, "CHF"),
        (20, "EUR"),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Symbol,Qty\nAAA,ten\n", "line 2. Write a number for 'AAA', not 'ten'"),
        ("Symbol,Qty\nAAA,10\n,10\n", "line 3. It has an amount but no name"),
        ("Symbol,Price\nAAA,10\n", "No column is known to hold amounts"),
        ("AAA,10,12.5\nBBB,20,3\n", "No column is known to hold amounts"),
        ("Symbol,Action,Qty\nAAA,Buy,10\nAAA,Sell,4\n", "line 3. It lists trades"),
        ("Symbol;Qty\nAAA;1.200\n", "decimals or thousands"),
        ("AAA\nBBB\n", "Write an asset and its quantity"),
        ("Symbol,Qty\n", "lists no holdings"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, message):
    with pytest.raises(DataError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "date"),
    [
        ("AAA,10.5\nBBB,20\nZZZ,1\n", None),
        ("Quotes\nName;Symbol;Volume;Last\nA;AAA;7;10,50\nB;BBB;8;20,00\n", None),
        ("Date,AAA,BBB\n2023-05-31,10.5,20\n", "2023-05-31"),
        ("Date,AAA,BBB\n2023-05-29,9,19\n2023-05-30,10,21\n2023-05-31,10.5,20\n", "2023-05-31"),
        (
            "date,ticker,close\n2023-05-31,AAA,10.5\n2023-05-30,AAA,9\n2023-05-31,BBB,20\n",
            "2023-05-31",
        ),
    ],
)
def test_prices_come_from_a_list_or_a_history(tmp_path, text, date):
    quotes = read_prices(written(tmp_path, text), ASSETS)
    assert quotes["price"].to_dict() == {"AAA": 10.5, "BBB": 20}
    assert quotes["date"].tolist() == [date and pd.Timestamp(date)] * 2


def test_two_prices_for_an_asset_are_refused(tmp_path):
    with pytest.raises(DataError, match="Give 'AAA' one price only"):
        read_prices(written(tmp_path, "AAA,10.5\nAAA,11\n"), ASSETS)
