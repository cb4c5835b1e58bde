"""Each vendor's kind of file gives the returns of the same invented prices."""

import numpy as np
import pandas as pd
import pytest

from scs_bt import DataError, inspect_source, read_returns
from tests.tables import PRICES, RETURNS, assert_same, german, invented_prices, returns_of, write


def unix(day):
    return int(day.timestamp())


def bars(close, separator=",", number="{:.2f}".format):
    return separator.join(number(close * factor) for factor in (1.004, 1.011, 0.992, 1))


def investing(day, close):
    cells = [f"{day:%d.%m.%Y}", *(german(close + more) for more in (0, 1, 2, -1)), "3,10M", "0,50%"]
    return ",".join(f'"{cell}"' for cell in cells)


# Name: the file's name, its header, and a row from the ticker, the date and the close.
FILE_PER_ASSET = {
    "yahoo": (
        "{}.csv",
        "Date,Open,High,Low,Close,Adj Close,Volume",
        lambda t, d, c: f"{d:%Y-%m-%d},{bars(c + 9)},{c},700",
    ),
    "yahoo page": (
        "{}.txt",
        "Date\tOpen\tHigh\tLow\tClose Close price adjusted for splits.\t"
        "Adj Close Adjusted close price adjusted for splits and dividend\tVolume",
        lambda t, d, c: (
            f"{d:%b} {d.day}, {d.year}\t"
            + bars(c + 9, "\t")
            + f"\t{c:,.2f}\t1,700"
            + (f"\n{d:%b %d, %Y}\t0.24 Dividend" if d.day == 5 else "")
        ),
    ),
    "yfinance history": (
        "{}.csv",
        "Date,Open,High,Low,Close,Volume,Dividends,Stock Splits",
        lambda t, d, c: f"{d:%Y-%m-%d} 00:00:00+09:00,{bars(c)},700,0.0,0.0",
    ),
    "yfinance one ticker": (
        "x{}.csv",
        "Price,Close,High,Low\nTicker,{0},{0},{0}\nDate,,,",
        lambda t, d, c: f"{d:%Y-%m-%d},{c},{c + 1},{c - 1}",
    ),
    "stooq bulk": (
        "daily/us/x{}.us.txt",
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>",
        lambda t, d, c: f"{t},D,{d:%Y%m%d},000000,{bars(c)},700,0",
    ),
    "stooq polish": (
        "{}.csv",
        "Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie,Wolumen",
        lambda t, d, c: f"{d:%Y-%m-%d},{bars(c)},700",
    ),
    **{
        f"investing {language}": (
            "{} Historical Data.csv",
            "\ufeff" + ",".join(f'"{name}"' for name in names.split("|")),
            lambda t, d, c: investing(d, c),
        )
        for language, names in {
            "de": "Datum|Zuletzt|Eröffn.|Hoch|Tief|Vol.|+/- %",
            "es": "Fecha|Último|Apertura|Máximo|Mínimo|Vol.|% var.",
            "pt": "Data|Último|Abertura|Máxima|Mínima|Vol.|Var%",
            "fr": "Date|Dernier|Ouv.| Plus Haut|Plus Bas|Vol.|Variation %",
            "tr": "Tarih|Şimdi|Aç\u0131l\u0131ş|Yüksek|Düşük|Hac.|Fark %",
            "ru": "Дата|Цена|Откр.|Макс.|Мин.|Объём|Изм. %",
            "ja": "日付け|終値|始値|高値|安値|出来高|変化率 %",
        }.items()
    },
    "nasdaq": (
        "{}.csv",
        "Date,Close/Last,Volume,Open,High,Low",
        lambda t, d, c: f"{d:%m/%d/%Y},${c},700,${c + 1},${c + 2},${c - 1}",
    ),
    "alpha vantage": (
        "{}.csv",
        "date,1. open,2. high,3. low,4. close,5. adjusted close",
        lambda t, d, c: f"{d:%Y-%m-%d},{bars(c + 9)},{c}",
    ),
    "bloomberg": (
        "x{}.csv",
        "Security,{}\nStart Date,11/20/2023 00:00\n"
        "End Date,12/29/2023 00:00\nPeriod,D\n,\nDate,PX_LAST,PX_VOLUME",
        lambda t, d, c: f"{d:%m/%d/%Y},{c},#N/A N/A",
    ),
    "coinmarketcap": (
        "{}_11_20_2023-12_29_2023_historical_data_coinmarketcap.csv",
        "timeOpen;timeClose;timeHigh;timeLow;name;open;high;low;close;volume;marketCap;timestamp",
        lambda t, d, c: ";".join(
            [
                *(
                    f'"{d:%Y-%m-%d}T{clock}Z"'
                    for clock in ("00:00:00.000", "23:59:59.999", "05:00:00.000", "09:00:00.000")
                ),
                '"2781"',
                bars(c, ";"),
                "700.5",
                "9000.25",
                f'"{d:%Y-%m-%d}T23:59:59.999Z"',
            ]
        ),
    ),
    "coingecko": (
        "{}.csv",
        "snapped_at,price,market_cap,total_volume",
        lambda t, d, c: f"{d:%Y-%m-%d} 00:00:00 UTC,{c},9000.5,700.0",
    ),
    "cryptodatadownload": (
        "Exchange_{}_d.csv",
        "https://www.example.com\nUnix,Date,Symbol,Open,"
        "High,Low,Close,Volume BTC,Volume USDT,tradecount",
        lambda t, d, c: f"{unix(d)}000,{d:%Y-%m-%d},{t},{bars(c)},7.5,700.5,31",
    ),
    "binance": (
        "{}-1d-2023-12.csv",
        "",
        lambda t, d, c: (
            f"{unix(d)}{'000' * (1 + (d.day > 9))},{bars(c)},7.5,"
            f"{unix(d) + 86399}999,700.5,31,3.5,300.5,0"
        ),
    ),
    "kraken": ("{}.csv", "", lambda t, d, c: f"{unix(d)},{bars(c)},7.5,31"),
    "coinbase": ("{}.csv", "", lambda t, d, c: f"{unix(d)},{c - 0.5},{c + 0.5},{c + 0.1},{c},7.5"),
    "metatrader": ("{}.csv", "", lambda t, d, c: f"{d:%Y.%m.%d},00:00,{bars(c)},700"),
    "two columns": ("{}.csv", "Date,Value", lambda t, d, c: f"{d:%Y-%m-%d},{c}"),
    "two columns, no header": ("{}.csv", "", lambda t, d, c: f"{d:%Y-%m-%d},{c}"),
}


@pytest.mark.parametrize("vendor", FILE_PER_ASSET)
def test_a_folder_with_a_file_per_asset(tmp_path, vendor):
    name, header, row = FILE_PER_ASSET[vendor]
    for ticker, closes in PRICES.iloc[::-1].items():
        rows = [row(ticker, day, close) for day, close in closes.items()]
        write(tmp_path, [header.format(ticker), *rows], name.format(ticker))
    assert_same(read_returns(tmp_path))


def download(order=("Price", "Ticker"), adjusted=True):
    fields = {"Adj Close": PRICES, "Close": PRICES + 9} if adjusted else {"Close": PRICES}
    fields |= {"High": PRICES + 12, "Volume": PRICES * 0 + 700}
    frame = pd.concat(fields, axis=1, names=["Price", "Ticker"]).rename_axis("Date")
    return frame.reorder_levels(order, axis=1)


FRAMES = {
    "download": download(),
    "auto-adjusted": download(adjusted=False),
    "grouped by ticker": download(("Ticker", "Price")).sort_index(axis=1),
    "old, without level names": download().rename_axis(columns=[None, None]),
    "time zone": download().tz_localize("Asia/Tokyo"),
    "closes only": download()[["Adj Close"]],
    "index reset": download().reset_index(),
    "stacked": download().stack(),
    "stacked and reset": download().stack().reset_index(),
    "melted": PRICES.reset_index().melt("date"),
    "flattened": download().set_axis([f"{t}.{f}" for f, t in download().columns], axis=1),
    "flattened, field first": download().set_axis(
        [f"{f}_{t}" for f, t in download().columns], axis=1
    ),
    "wide with a counter": PRICES.reset_index(),
    "periods": PRICES.to_period("D"),
    "date objects": PRICES.set_axis(PRICES.index.date),
    "numbers for dates": PRICES.set_axis(PRICES.index.strftime("%Y%m%d").astype(int)),
    "nullable": PRICES.astype("Float64"),
    "text": PRICES.astype(str),
}


@pytest.mark.parametrize("name", FRAMES)
def test_a_frame_in_memory_and_saved(tmp_path, name):
    frame = FRAMES[name]
    before = frame.copy()
    assert_same(read_returns(frame))
    pd.testing.assert_frame_equal(frame, before)
    frame.to_csv(tmp_path / "saved.csv")
    assert_same(read_returns(tmp_path / "saved.csv"))
    frame.to_parquet(tmp_path / "saved.parquet")
    assert_same(read_returns(tmp_path / "saved.parquet"))


@pytest.mark.parametrize("name", ["download", "grouped by ticker", "stacked and reset"])
def test_a_frame_saved_as_a_workbook(tmp_path, name):
    FRAMES[name].to_excel(tmp_path / "saved.xlsx")
    assert_same(read_returns(tmp_path / "saved.xlsx"))


def test_field_overrides_the_adjusted_close_which_is_noted_when_absent():
    assert_same(read_returns(download(), field="close"), returns_of(PRICES + 9))
    assert not inspect_source(download()).notes
    assert "not marked as adjusted" in inspect_source(download(adjusted=False)).notes[0]
    with pytest.raises(DataError, match="Did you mean 'High'"):
        read_returns(download(), field="hihg")
    with pytest.raises(DataError, match="no field 'close'"):
        read_returns(PRICES, field="close")


def test_a_failed_ticker_stays_as_an_empty_column():
    frame = download(adjusted=False)
    frame["Adj Close", "GONE"] = frame["Close", "GONE"] = np.nan
    read = read_returns(frame)
    assert_same(read, RETURNS.assign(GONE=np.nan))
    assert any("'GONE'" in note for note in read.attrs["notes"])


@pytest.mark.parametrize(
    "names",
    [
        ["LOW", "OPEN", "HIG"],
        ["DAY", "TS", "ID"],
        ["7203", "6758", "9984"],
        ["NA", "RET", "X"],
        ["NAV", "Index", "Peer"],
    ],
)
@pytest.mark.parametrize("corner", ["Date", ""])
def test_tickers_that_look_like_something_else(tmp_path, names, corner):
    PRICES.set_axis(names, axis=1).rename_axis(corner).to_csv(tmp_path / "wide.csv")
    assert_same(read_returns(tmp_path / "wide.csv"), RETURNS.set_axis(names, axis=1))


def test_bars_in_an_unknown_language_are_not_four_assets(tmp_path):
    rows = [f"{day:%Y-%m-%d},{bars(close)}" for day, close in PRICES["KILO"].items()]
    path = write(tmp_path, ["Nap,Nyitó,Legfelső,Legalsó,Végső", *rows], "KILO.csv")
    with pytest.raises(DataError, match="field="):
        read_returns(path)
    assert_same(read_returns(path, field="Végső"), RETURNS[["KILO"]])


def test_bloomberg_with_one_column_of_dates(tmp_path):
    head = [
        "Start Date,11/20/2023",
        "End Date,12/29/2023",
        ",",
        ",KILO,,LIMA,,MIKE,",
        "," + "Last Price,Volume," * 3,
        "Dates," + "PX_LAST,PX_VOLUME," * 3,
    ]
    rows = [
        f"{day:%m/%d/%Y}," + "".join(f"{close},700," for close in row)
        for day, row in PRICES.iterrows()
    ]
    holiday = "11/25/2023," + "#N/A N/A," * 6
    read = read_returns(write(tmp_path, [*head, *rows[:5], holiday, *rows[5:]]))
    assert_same(read)
    assert any("2023-11-25" in note for note in read.attrs["notes"])


@pytest.mark.parametrize(
    "head",
    [
        ["KILO,,,LIMA,,,MIKE,", "Date,PX_LAST,,Date,PX_LAST,,Date,PX_LAST"],
        ["Date,KILO,,Date,LIMA,,Date,MIKE"],
        ["KILO,,,LIMA,,,MIKE,"],
        [",KILO,,,LIMA,,,MIKE"],
    ],
)
def test_bloomberg_with_dates_for_each_security(tmp_path, head):
    prices = PRICES.copy()
    prices.iloc[:7, 0] = prices.iloc[11, 1] = np.nan
    pairs = [
        [f"{day:%d/%m/%Y},{close}" for day, close in prices[name].dropna().items()]
        for name in prices
    ]
    rows = [",,".join((cells + [","] * 9)[row] for cells in pairs) for row in range(len(prices))]
    assert_same(read_returns(write(tmp_path, head + rows)), returns_of(prices))


CRSP = """PERMNO,date,TICKER,COMNAM,PRC,RET,DLRET,CFACPR,vwretd
11,20230131,OLD,"FIRST, INC",40.0,C,,2,0.01
11,20230228,OLD,"FIRST, INC",-44.0,0.1,,2,0.01
11,20230331,NEW,FIRST CORP,11.0,-0.5,,1,0.01
11,20230331,NEW,FIRST CORP,11.0,-0.5,,1,0.01
11,20230428,NEW,FIRST CORP,11.22,0.02,,1,0.01
12,20230131,NEW,SECOND,10.0,0.03,,1,0.01
12,20230228,NEW,SECOND,0,-99.0,,1,0.01
12,20230331,,SECOND,9.0,-0.1,-0.5,1,0.01
13,20230131,END,THIRD,5.0,B,,1,0.01
13,20230228,END,THIRD,6.0,0.2,S,1,0.01
13,20230331,END,THIRD,,,-0.3,1,0.01
"""


def test_crsp_follows_permno_and_compounds_the_delisting_return(tmp_path):
    read = read_returns(write(tmp_path, CRSP))
    assert list(read) == ["NEW (11)", "NEW (12)", "END"]
    nan = np.nan
    np.testing.assert_allclose(
        read.T, [[nan, 0.1, -0.5, 0.02], [0.03, nan, -0.55, nan], [nan, 0.2, -0.3, nan]]
    )


def test_crsp_prices_lose_their_sign_and_their_splits(tmp_path):
    read = read_returns(write(tmp_path, CRSP), field="PRC")
    np.testing.assert_allclose(read.iloc[:, :2].T, [[0.1, -0.5, 0.02], [np.nan, -0.1, np.nan]])


def test_a_long_table_with_unknown_names_asks_which_field(tmp_path):
    long = PRICES.stack().rename_axis(["when", "what"]).rename("quote").reset_index()
    assert_same(read_returns(long))
    with pytest.raises(DataError, match="field="):
        read_returns(long.assign(size=7.5))
    assert_same(read_returns(long.assign(size=7.5), field="quote"))


def test_log_returns_are_converted_when_named_so():
    long = np.log1p(RETURNS).stack().rename_axis(["date", "ticker"]).rename("log_return")
    assert_same(read_returns(long))


def test_monthly_parts_of_one_asset_are_joined(tmp_path):
    for month, closes in PRICES["KILO"].groupby(PRICES.index.month):
        write(
            tmp_path,
            [f"{unix(d)}000,{bars(c)},7.5" for d, c in closes.items()],
            f"KILO-1d-2023-{month}.csv",
        )
    assert_same(read_returns(tmp_path), RETURNS[["KILO"]])


def test_intraday_bars_keep_their_time(tmp_path):
    prices = invented_prices(freq="h", start="2023-11-20 09:00")[["KILO"]]
    rows = [f"KILO,60,{d:%Y%m%d},{d:%H%M%S},{c}" for d, c in prices["KILO"].items()]
    path = write(tmp_path, ["<TICKER>,<PER>,<DATE>,<TIME>,<CLOSE>", *rows])
    assert_same(read_returns(path), returns_of(prices))


def test_intraday_bars_across_a_change_of_clocks_are_in_utc():
    prices = invented_prices(freq="h", start="2023-11-04 20:00")
    local = prices.tz_localize("UTC").tz_convert("America/New_York")
    assert_same(read_returns(local), returns_of(prices))


@pytest.mark.parametrize("pattern", ["Adj Close {}", "Close ({})", "{} Total Return"])
def test_one_field_of_several_assets_is_a_wide_table(pattern):
    assert_same(
        read_returns(PRICES.rename(columns=pattern.format)), RETURNS.rename(columns=pattern.format)
    )


def test_indicators_and_volumes_are_not_assets():
    one = PRICES.set_axis(["Close", "SMA20", "SMA50"], axis=1)
    assert_same(read_returns(one), RETURNS[["KILO"]].set_axis(["asset"], axis=1))
    assert_same(read_returns(PRICES.assign(**{"KILO Volume": 700.0})))


def test_of_two_closes_neither_is_dropped():
    with pytest.raises(DataError, match="field="):
        read_returns(PRICES.set_axis(["Close", "Volume", "Close.1"], axis=1))


def test_crsp_identifiers_with_thousands_marks(tmp_path):
    grouped = write(tmp_path, CRSP.replace("\n13,", '\n"10,013",'), "grouped.csv")
    assert_same(read_returns(grouped), read_returns(write(tmp_path, CRSP)))
