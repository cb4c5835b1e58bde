"""The runs in format_3/ must open in every release. Never write them again: mend the reader.

They come from write_format_3.py. Until a release keeps them, each test run writes its own.
"""

import json
import re
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import scs_bt
from tests.scs_bt.storage import write_format_3
from tests.scs_bt.storage.runs import assert_holds, contents

each_run = pytest.mark.parametrize("name", write_format_3.RUNS)


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    if write_format_3.KEPT.exists():
        return write_format_3.KEPT
    folder = tmp_path_factory.mktemp("format_3")
    write_format_3.write(folder)
    return folder


def layout(folder):
    manifest = json.loads((folder / "manifest.json").read_text())
    tables = manifest["tables"]
    schemas = {name: pq.read_schema(folder / tables[name]["file"]) for name in tables}
    return {*manifest, *manifest["settings"][0], *manifest["data"]}, schemas


@each_run
def test_it_opens_with_the_same_numbers_and_is_left_as_it_was(name, kept):
    before = contents(kept / name)
    expected = json.loads((kept / "expected.json").read_text())
    assert_holds(scs_bt.load(kept / name).to_dict(), expected[name])
    assert contents(kept / name) == before


@each_run
def test_what_is_written_as_format_3_is_laid_out_as_format_3(name, kept, folder):
    scs_bt.load(kept / name).save(folder)
    assert layout(folder) == layout(kept / name)


@each_run
def test_every_key_table_and_column_is_documented(name, kept):
    page = (Path(__file__).parents[3] / "docs" / "saving.md").read_text(encoding="utf-8")
    keys, schemas = layout(kept / name)
    not_by_asset = schemas.keys() - {"returns", "universe"}
    columns = [column for table in not_by_asset for column in schemas[table].names]
    assert {*keys, *schemas, *columns} <= set(re.findall(r"`(\w+)`", page))
