"""Files shaped like Kenneth French's, with invented numbers, and the risk-free return."""

import functools
import http.server
import os
import socket
import threading
import zipfile

import numpy as np
import pandas as pd
import pytest
import requests

from scs_bt import DataError, inspect_source, read_returns, read_risk_free
from tests.tables import assert_same, lines, write

INDUSTRIES = """This file was created using the 209901 CRSP database.
Invented numbers, for 2 portfolios.

Missing data are indicated by -99.99 or -999.


  Average Value Weighted Returns -- Monthly
,Toys ,Soap
200001,   0.25, -99.99
200002,   0.50,   0.10
200003,   0.75,   -999


  Average Equal Weighted Returns -- Monthly
,Toys ,Soap
200001,   1.25,  -2.00
200002,   1.50,   3.00
200003,   1.75,   4.00

  Average Equal Weighted Returns -- Annual
,Toys ,Soap
  2000,  12.00, -20.00
  2001,  13.00,  30.00

  Number of Firms in Portfolios
,Toys ,Soap
200001,      7,      9
200002,      7,      9

Copyright 2099 Nobody
"""
FACTORS = """This file was created by using the 209901 CRSP database.
Invented numbers.

,Mkt-RF,SMB,RF
200001,    0.50,   -0.20,    0.01
200002,   -0.40,    0.10,    0.02

 Annual Factors: January-December
,Mkt-RF,SMB,RF
  2000,   10.00,    2.00,    3.00
  2001,   -5.00,    1.00,    2.00
"""
FIRST_SECTION = [[0.0025, np.nan], [0.005, 0.001], [0.0075, np.nan]]


@pytest.mark.parametrize("separator", [",", " "])
def test_the_first_section_is_read_as_percent_and_named(tmp_path, separator):
    seen = inspect_source(write(tmp_path, INDUSTRIES.replace(",", separator).replace("\n", "\r\n")))
    np.testing.assert_allclose(seen.returns, FIRST_SECTION)
    assert list(seen.returns) == ["Toys", "Soap"]
    assert list(seen.returns.index.day) == [31, 29, 31]
    assert seen.details["section"] == "Average Value Weighted Returns -- Monthly"
    assert "'Average Value Weighted Returns -- Monthly' was read" in seen.notes[0]
    assert not any("skipped" in note for note in seen.notes)


@pytest.mark.parametrize(("section", "first"), [("equal", 0.0125), ("Equal-weighted annual", 0.12)])
def test_a_section_is_picked_by_words(tmp_path, section, first):
    assert read_returns(write(tmp_path, INDUSTRIES), section=section).iloc[0, 0] == first


@pytest.mark.parametrize(
    ("section", "message"),
    [("firms", "does not hold returns"), ("median", "Choose from 'Average Value")],
)
def test_other_sections_are_refused(tmp_path, section, message):
    with pytest.raises(DataError, match=message):
        read_returns(write(tmp_path, INDUSTRIES), section=section)


class Library(http.server.SimpleHTTPRequestHandler):
    """Serves a folder, after the mishaps that are listed on its server."""

    def do_GET(self):
        self.server.requests += 1
        if self.server.mishaps:
            self.server.mishaps.pop(0)(self)
        else:
            super().do_GET()

    def log_message(self, *_):
        pass


def busy(handler):
    handler.send_error(503)


def hang_up(handler):
    pass


def stall(handler):
    handler.rfile.read(1)  # Until the client gives up.


def cut_short(handler):
    handler.send_response(200)
    handler.send_header("Content-Length", "999")
    handler.end_headers()
    handler.wfile.write(b"PK\3\4")


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A folder served on loopback in the library's place."""
    handler = functools.partial(Library, directory=tmp_path / "library")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        server.mishaps, server.requests = [], 0
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("SCS_BT_FRENCH_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("SCS_BT_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr("urllib3.Retry.sleep", lambda *_: None)
        yield server
        server.shutdown()


@pytest.fixture
def library(server, tmp_path):
    (tmp_path / "library").mkdir()
    return tmp_path / "library"


def publish(folder, name, text):
    with zipfile.ZipFile(folder / f"{name}_CSV.zip", "w") as archive:
        archive.writestr(f"{name}.CSV", text)


def test_downloads_are_cached_refreshed_when_old_and_kept_when_that_fails(library, tmp_path):
    publish(library, "17_Industry_Portfolios", INDUSTRIES)
    np.testing.assert_allclose(read_returns("french:17"), FIRST_SECTION)
    publish(library, "17_Industry_Portfolios", INDUSTRIES.replace("0.25", "0.35"))
    np.testing.assert_allclose(read_returns("french:17"), FIRST_SECTION)
    (cached,) = (tmp_path / "cache" / "french").iterdir()
    os.utime(cached, (1e9, 1e9))
    assert read_returns("french:17").iloc[0, 0] == pytest.approx(0.0035)
    os.utime(cached, (1e9, 1e9))
    write(library, "<html>Down for maintenance</html>", cached.name)
    stale = read_returns("french:17")
    assert stale.iloc[0, 0] == pytest.approx(0.0035)
    assert "may be stale" in stale.attrs["notes"][0]
    assert "downloaded on 2001-09" in stale.attrs["notes"][1]
    assert list(cached.parent.iterdir()) == [cached]


def test_names_of_downloads(library):
    publish(library, "F-F_Research_Data_Factors_daily", FACTORS)
    publish(library, "Portfolios_Formed_on_ME", INDUSTRIES)
    assert read_risk_free("french:factors-daily").tolist() == [0.0001, 0.0002]
    assert read_returns("french:Portfolios_Formed_on_ME").shape == (3, 2)
    with pytest.raises(DataError, match=r"30_Industry_Portfolios_daily_CSV.zip.*404"):
        read_returns("french:30-daily")
    with pytest.raises(DataError, match="Did you mean '17-daily'"):
        read_returns("french:17daily")


def test_offline_fails_clearly(library, monkeypatch):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        monkeypatch.setenv("SCS_BT_FRENCH_URL", f"http://127.0.0.1:{reserved.getsockname()[1]}")
        with pytest.raises(DataError, match=r"no connection.*offline.*pass its path"):
            read_returns("french:17")


def test_a_name_may_hold_brackets_but_no_folder(library):
    publish(library, "Europe_32_Portfolios_ME_BE-ME_INV(TA)_2x4x4", INDUSTRIES)
    assert read_returns("french:Europe_32_Portfolios_ME_BE-ME_INV(TA)_2x4x4").shape == (3, 2)
    with pytest.raises(DataError, match="Unknown French data set"):
        read_returns("french:old/17_Industry_Portfolios")


@pytest.mark.parametrize("mishap", [busy, hang_up, cut_short])
def test_a_passing_failure_is_tried_again(server, library, mishap):
    publish(library, "17_Industry_Portfolios", INDUSTRIES)
    server.mishaps += [mishap] * 2
    np.testing.assert_allclose(read_returns("french:17"), FIRST_SECTION)
    assert server.requests == 3


@pytest.mark.parametrize(
    ("mishap", "cause"),
    [
        (busy, "answered 503"),
        (hang_up, "broke off"),
        (stall, "no answer"),
        (cut_short, "cut short"),
    ],
)
def test_a_lasting_failure_is_named_for_what_it_is(server, monkeypatch, mishap, cause):
    if mishap is stall:
        get = requests.Session.get

        def impatiently(session, url, *, timeout, **options):
            return get(session, url, timeout=min(timeout, 0.05), **options)

        monkeypatch.setattr(requests.Session, "get", impatiently)
    server.mishaps += [mishap] * 3
    with pytest.raises(DataError, match=cause) as refusal:
        read_returns("french:17")
    assert "no connection" not in str(refusal.value)


def test_failures_on_this_side_are_named_too(server, library, tmp_path, monkeypatch):
    publish(library, "17_Industry_Portfolios", INDUSTRIES)
    write(tmp_path, "not a folder", "cache")
    with pytest.raises(DataError, match=r"cache cannot be written.*SCS_BT_CACHE"):
        read_returns("french:17")
    monkeypatch.setenv("SCS_BT_FRENCH_URL", "library")
    with pytest.raises(DataError, match="no web address"):
        read_returns("french:17")


def test_a_zip_with_a_damaged_member_is_neither_cached_nor_kept(library, tmp_path):
    publish(library, "17_Industry_Portfolios", INDUSTRIES)
    (served,) = library.iterdir()
    sound = served.read_bytes()
    served.write_bytes(sound.replace(b"0.25", b"0.35"))
    with pytest.raises(DataError, match="arrived damaged"):
        read_returns("french:17")
    assert not list(tmp_path.glob("cache/*/*"))
    write(tmp_path / "cache" / "french", served.read_bytes(), served.name)
    served.write_bytes(sound)
    np.testing.assert_allclose(read_returns("french:17"), FIRST_SECTION)


@pytest.mark.parametrize(("freq", "pattern"), [("ME", "%Y%m"), ("B", "%Y%m%d")])
def test_factor_files_make_one_table_of_decimals(tmp_path, freq, pattern):
    names = ["Mkt-RF", "SMB", "HML", "RMW", "CMA", "RF", "Mom"]
    values = np.random.default_rng(0).normal(0, 1, (40, 7)).round(2)
    percent = pd.DataFrame(values, pd.date_range("2000", periods=40, freq=freq), names).assign(
        RF=0.01
    )

    def body(table):
        rows = lines(
            table, date=lambda day: day.strftime(pattern), number="{:8.2f}".format, corner=""
        )
        annual = [
            "",
            "Annual Factors:",
            "January-December",
            "",
            rows[0],
            "  2000" + rows[1][len(rows[1].split(",")[0]) :],
        ]
        return [*rows, *annual * (freq == "ME"), "", "Copyright 2099 Nobody"]

    five = ["This file was created using the 209901 CRSP database.", "Bills are invented, too.", ""]
    momentum = [
        "This file was created by INVENTED_RETS using the 209901 CRSP database.  It",
        "holds one factor, from six portfolios, sorted on size, and on months 2 to 12.",
        "",
        "Missing data are indicated by -99.99 or -999.",
        "",
    ]
    paths = [
        write(tmp_path, five + body(percent.iloc[:, :6]), "five.csv"),
        write(tmp_path, momentum + body(percent[["Mom"]].add_suffix("   ")), "momentum.csv"),
    ]
    assert_same(read_returns(paths), percent / 100)


def rates(values, freq="B", name="rate"):
    return pd.DataFrame({name: values}, pd.date_range("2020", periods=len(values), freq=freq))


def test_risk_free_from_the_factors(tmp_path):
    path = write(tmp_path, FACTORS)
    assert read_risk_free(path).to_dict() == {
        pd.Timestamp("2000-01-31"): 0.0001,
        pd.Timestamp("2000-02-29"): 0.0002,
    }
    assert read_risk_free(path, section="annual").tolist() == [0.03, 0.02]
    assert read_risk_free(path, column="SMB").tolist() == [-0.002, 0.001]
    with pytest.raises(DataError, match=r"column=.*'Toys'"):
        read_risk_free(write(tmp_path, INDUSTRIES))


def test_risk_free_from_two_columns(tmp_path):
    daily = rates([0.00011, 0.00012, 0.00013])
    assert read_risk_free(write(tmp_path, lines(daily))).tolist() == daily["rate"].tolist()
    np.testing.assert_allclose(read_risk_free(100 * daily, units="percent"), daily["rate"])
    np.testing.assert_allclose(
        read_risk_free(write(tmp_path, lines(100 * daily, number="{}%".format))), daily["rate"]
    )


def test_a_rate_may_be_a_constant_whole_number():
    table = rates([6, 6, 6], "ME").assign(bill=[5.1, 5.2, 5.3], other=[1.5, 1.6, 1.7])
    with pytest.raises(DataError, match=r"column=.*'rate', 'bill'"):
        read_risk_free(table, units="yearly-percent")
    for read in (table[["rate"]], table):
        np.testing.assert_allclose(
            read_risk_free(read, "rate", "yearly-percent"), 1.06 ** (1 / 12) - 1
        )


@pytest.mark.parametrize(
    ("table", "units"),
    [
        (rates([5.21, 5.25, 5.3]), None),
        (rates([5.21, 5.25, 5.3]), "percent"),
        (rates([0.0521, 0.0525, 0.053]), None),
        (rates([0.0521, 0.0525, 0.053], "ME"), "decimal"),
        (rates([0.011, 0.012, 0.013]), None),
        (rates([0.0031, 0.0032, 0.0033], "ME", "TB3MS"), None),
        (rates([0.01, 0.0, 0.01], "ME"), None),
        (rates([5.21, 5.25, 5.3]), "yearly-decimal"),
    ],
)
def test_yields_are_not_taken_for_returns(table, units):
    with pytest.raises(DataError, match="yearly-percent"):
        read_risk_free(table, units=units)


def test_a_yield_earns_from_the_next_row_on():
    read = read_risk_free(rates([5.0, 4.0, 3.0], "ME", "Close"), units="yearly-percent")
    assert list(read.index.month) == [2, 3]
    np.testing.assert_allclose(read, [1.05 ** (1 / 12) - 1, 1.04 ** (1 / 12) - 1])
