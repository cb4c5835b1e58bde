"""Paths, folders, archives and limits."""

import bz2
import gzip
import lzma
import shutil
import zipfile

import pytest

from scs_bt import DataError, read_returns
from scs_bt._reading import gather
from tests.tables import PRICES, RETURNS, assert_same, lines, write

TEXT = "\n".join(lines()).encode()


@pytest.fixture
def folder(tmp_path):
    for name in PRICES:
        write(tmp_path / "prices", PRICES[name].rename("Close").to_csv(), f"{name}.csv")
    return tmp_path / "prices"


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compression_is_told_by_content(tmp_path, module):
    assert_same(read_returns(write(tmp_path, module.compress(TEXT), "prices.dat")))


@pytest.mark.parametrize("form", ["zip", "gztar"])
def test_an_archive_of_a_folder(folder, form):
    write(folder, b"\0\5\26\7", "__MACOSX/._KILO.csv")
    assert_same(read_returns(shutil.make_archive(folder.parent / "all", form, folder)))


def test_several_paths_keep_their_order_and_patterns_expand(folder):
    assert_same(
        read_returns([folder / "MIKE.csv", str(folder / "KILO.csv")]), RETURNS[["MIKE", "KILO"]]
    )
    assert_same(read_returns(folder / "*.csv"))


def test_other_files_in_a_folder_are_skipped_aloud(folder):
    for name, content in {
        "README.txt": "Hello",
        "plot.png": "x",
        ".DS_Store": "x",
        "~$a.xlsx": "x",
        "NONE.csv": "",
    }.items():
        write(folder, content, name)
    read = read_returns(folder)
    assert_same(read)
    assert all(
        name in " ".join(read.attrs["notes"]) for name in ("README.txt", "plot.png", "NONE.csv")
    )


def test_a_broken_file_in_a_folder_is_not_skipped(folder):
    write(folder, "Exceeded the daily limit", "OSCA.csv")
    with pytest.raises(DataError, match=r"OSCA.csv"):
        read_returns(folder)


def test_a_missing_file_suggests_the_nearest(folder):
    with pytest.raises(DataError, match=r"Did you mean 'KILO.csv'"):
        read_returns(folder / "KILLO.csv")


@pytest.mark.parametrize(
    "source",
    [None, 3, [], "", {"a": 1}, "sample:none", "a\0b", "x" * 5000],
    ids=lambda s: repr(s)[:12],
)
def test_what_is_no_source(source):
    with pytest.raises(DataError):
        read_returns(source)


@pytest.mark.parametrize("name", ["a.csv.gz", "a.csv.zip", "a.xlsx", "a.parquet"])
def test_a_download_cut_short(tmp_path, name):
    path = tmp_path / name
    {".xlsx": PRICES.to_excel, ".parquet": PRICES.to_parquet}.get(path.suffix, PRICES.to_csv)(path)
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(DataError, match="damaged"):
        read_returns(path)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(gather.MOST_BYTES + 1)
    with pytest.raises(DataError, match="size limit of 512 MiB"):
        read_returns(tmp_path / "huge.csv")


def test_the_limit_counts_unpacked_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr(gather, "MOST_BYTES", 10_000)
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", TEXT * 20)
    PRICES.to_excel(tmp_path / "a.xlsx")
    for path in (
        tmp_path / "a.zip",
        tmp_path / "a.xlsx",
        write(tmp_path, gzip.compress(TEXT * 20)),
    ):
        assert path.stat().st_size < 10_000
        with pytest.raises(DataError, match="size limit"):
            read_returns(path)


def test_the_limit_on_cells_holds_for_a_long_table_made_wide(monkeypatch):
    monkeypatch.setattr(gather, "MOST_CELLS", 80)
    with pytest.raises(DataError, match="30 rows by 3 columns"):
        read_returns(PRICES.reset_index().melt("date"))
