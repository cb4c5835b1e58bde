"""The runs in format_3/ must open in every release. Never write them again: mend the reader.

They come from write_format_3.py.
"""

import json
import re
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import scs_bt
from tests.scs_bt.storage.runs import assert_holds, contents
from tests.scs_bt.storage.write_format_3 import KEPT, RUNS

each_run = pytest.mark.parametrize("name", RUNS)


def layout(folder):
    manifest = json.loads((folder / "manifest.json").read_text())
    tables = manifest["tables"]
    schemas = {name: pq.read_schema(folder / tables[name]["file"]) for name in tables}
    return {*manifest, *manifest["settings"][0], *manifest["data"]}, schemas


@each_run
def test_it_opens_with_the_same_numbers_and_is_left_as_it_was(name):
    before = contents(KEPT / name)
    expected = json.loads((KEPT / "expected.json").read_text())
    assert_holds(scs_bt.load(KEPT / name).to_dict(), expected[name])
    assert contents(KEPT / name) == before


@each_run
def test_what_is_written_as_format_3_is_laid_out_as_format_3(name, folder):
    scs_bt.load(KEPT / name).save(folder)
    assert layout(folder) == layout(KEPT / name)


@each_run
def test_every_key_table_and_column_is_documented(name):
    page = (Path(__file__).parents[3] / "docs" / "saving.md").read_text(encoding="utf-8")
    keys, schemas = layout(KEPT / name)
    not_by_asset = schemas.keys() - {"returns", "universe"}
    columns = [column for table in not_by_asset for column in schemas[table].names]
    assert {*keys, *schemas, *columns} <= set(re.findall(r"`(\w+)`", page))
