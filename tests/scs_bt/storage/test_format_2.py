"""The runs in format_2/ must open in every release. Never write them again: mend the reader.

They are of invented data, and expected.json holds what their results showed before being saved.
"""

import json
import re
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import scs_bt
from tests.scs_bt.storage.runs import assert_holds, contents

KEPT = Path(__file__).with_name("format_2")
EXPECTED = json.loads((KEPT / "expected.json").read_text())


@pytest.mark.parametrize("kind", EXPECTED)
def test_it_opens_with_the_same_numbers_and_is_left_as_it_was(kind):
    before = contents(KEPT / kind)
    assert_holds(scs_bt.load(KEPT / kind).to_dict(), EXPECTED[kind])
    assert contents(KEPT / kind) == before


def test_it_has_closures_sampled_sets_and_fees_by_asset_and_reports_them(tmp_path):
    result = scs_bt.load(KEPT / "backtest")
    history = result.history
    assert {"closed", "trade-delayed", "prices-resumed"} <= set(result.events["kind"])
    assert not history["exact"].any()
    assert (history["size_low"] <= history["size"]).all()
    assert history["feasible_count"].max() > 2**64
    assert (result.inclusion_error > 0).any(axis=None)
    assert len(set(result.settings.fees.values())) == 70
    assert result.compare()["pvalue"].between(0, 1).all()
    assert "sampled" in result.report(tmp_path / "report.html").read_text(encoding="utf-8")


def layout(folder):
    manifest = json.loads((folder / "manifest.json").read_text())
    tables = manifest["tables"]
    schemas = {name: pq.read_schema(folder / tables[name]["file"]) for name in tables}
    return {*manifest, *manifest["settings"][0], *manifest["data"]}, schemas


def test_what_is_written_as_format_2_is_laid_out_as_format_2(folder):
    scs_bt.load(KEPT / "sweep").save(folder)
    assert layout(folder) == layout(KEPT / "sweep")


def test_every_key_table_and_column_is_documented():
    page = (Path(__file__).parents[3] / "docs" / "saving.md").read_text(encoding="utf-8")
    keys, schemas = layout(KEPT / "sweep")
    columns = [column for name in schemas if name != "returns" for column in schemas[name].names]
    assert {*keys, *schemas, *columns, "universe"} <= set(re.findall(r"`(\w+)`", page))
