import errno
import itertools
import json
import os
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import scs_bt
from scs_bt._storage.folder import seal, unseal
from tests.scs_bt.storage.runs import assert_same, contents, daily, run, usual

ROWS = 80
HOLIDAYS = pd.offsets.CustomBusinessDay(holidays=["2020-03-04"])
INDEXES = {
    "seconds": pd.bdate_range("2020-01-01", periods=ROWS, unit="s", name="day"),
    "nanoseconds": pd.date_range("2020-01-01 00:00:00.000000001", periods=ROWS, freq="h"),
    "zoned": pd.date_range("2020-01-01", periods=ROWS, tz="Asia/Tokyo"),
    "clock change": pd.date_range("2020-10-30", periods=ROWS, freq="h", tz="America/New_York"),
    "months": pd.period_range("1926-07", periods=ROWS, freq="M"),
    "range": pd.RangeIndex(500, 500 - 3 * ROWS, -3),
    "integers": pd.Index(np.arange(ROWS, dtype=np.int32) ** 2, name=7),
    "nullable": pd.Index([None, *range(ROWS - 1)], dtype="Int64"),
    "floats": pd.Index(np.arange(ROWS) / 12),
    "text": pd.Index([f"week {row}" for row in range(ROWS)]),
    "objects": pd.Index([f"t{row}" for row in range(ROWS)], dtype=object),
    "durations": pd.timedelta_range("1D", periods=ROWS),
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_every_kind_of_row_label_comes_back(index, folder):
    dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    result = run(daily(ROWS).set_axis(index), periods_per_year=None if dated else 252)
    result.save(folder)
    assert_same(scs_bt.load(folder), result)


def test_dates_with_holidays_come_back(folder):
    result = run(daily(ROWS).set_axis(pd.date_range("2020-01-01", periods=ROWS, freq=HOLIDAYS)))
    result.save(folder)
    assert_frame_equal(scs_bt.load(folder).value, result.value, check_exact=True, check_freq=False)


def test_labels_that_cannot_be_saved_are_refused_before_any_set(folder, sets_computed):
    mixed = daily(ROWS).set_axis(["first", *range(ROWS - 1)])
    with pytest.raises(scs_bt.DataError, match="Row labels of this kind"):
        run(mixed, periods_per_year=252, out=folder)
    assert sets_computed() == 0


def test_every_setting_and_event_comes_back_without_a_set_computed(folder, sets_computed):
    returns = daily()
    returns.iloc[150, 2] = -1
    returns.attrs = {"source": "prices.csv", "notes": ["A note."], "merged_dates": ["2020-02-01"]}
    universe = returns.notna() | True
    universe.iloc[95:115] = False
    result = run(
        returns,
        rebalance=list(returns.index[39::10]),
        universe=universe,
        risk_free=pd.Series(np.linspace(0, 1e-4, len(returns)), returns.index),
        constraints=scs_bt.Constraints(max_assets=3, groups={"a": ["0", "1"]}, group_limits=1),
        loss="mean-variance:gamma=2",
        log_returns=True,
        slippage=0.002,
        delisting_loss=0.3,
        seed=2**70,
        max_gap=1,
        cash_return="risk-free",
        fees={"3": 0.004, "2": 0.003, "1": 0.002, "0": 0.001},
    )
    assert {"no-set", "merged-date", "wiped-out", "gap-bridged", "closed"} <= set(
        result.events["kind"]
    )
    result.save(folder)
    sets_computed()
    loaded = scs_bt.load(folder)
    assert sets_computed() == 0
    assert_same(loaded, result)
    assert_frame_equal(loaded.compare(resamples=99), result.compare(resamples=99), check_exact=True)


def drift_band(context):
    target = context.scs.inclusion / context.scs.inclusion.sum()
    return target if target.sub(context.holdings, fill_value=0).abs().max() > 0.1 else None


def test_a_benchmark_a_series_loss_and_holdings_left_alone_resume_and_come_back(
    folder, interrupted
):
    index = daily().mean(axis=1).rename("index")
    options = {"relative_to": index, "loss": "sortino", "strategies": [drift_band, "optimum"]}
    interrupted(6, out=folder, **options)
    result = run(out=folder, **options)
    assert (result.settings.relative_to, result.settings.loss.label) == ("index", "sortino")
    assert 0 < (result.turnover["drift_band"] == 0).sum() < 15
    assert_same(result, run(**options))
    assert_same(scs_bt.load(folder), result)
    with pytest.raises(scs_bt.OptionError, match="return of relative_to at 2020-01-01 was"):
        run(out=folder, **options | {"relative_to": index / 2})


def test_a_set_that_was_never_computed_is_unknown_and_not_empty(folder):
    options = {"strategies": "equal-weight", "max_portfolios": 10}
    result = run(out=folder, **options)
    history = result.history
    assert history["size"].isna().all()
    assert history["eligible"].iloc[-1] == 4
    last = result.to_dict()["history"][-1]
    assert [last[key] for key in ("size", "feasible_count", "exact", "rmi")] == [None] * 4
    assert_same(scs_bt.load(folder), result)
    # With room for them, the sets that were left out are computed.
    assert_same(run(out=folder, strategies="equal-weight"), run(strategies="equal-weight"))


@pytest.mark.parametrize("bits", [40, 64, 1100])
def test_estimates_and_counts_of_any_length_come_back(bits, folder):
    whole, size = usual(), 2**bits + 1
    counts = {"size": size, "size_low": size - 5, "size_high": size + 5, "feasible_count": 2 * size}
    *exact, last = whole._records
    summary = last.summary._replace(exact=False, lower_boundary_complete=False, **counts)
    last = replace(last, summary=summary, inclusion_error=(0.01, 0.02, 0.03, 0.04))
    result = scs_bt.BacktestResult(whole.settings, whole._market, [*exact, last])
    result.save(folder)
    loaded = scs_bt.load(folder)
    assert_same(loaded, result)
    first, *_, final = json.loads(json.dumps(loaded.to_dict()))["history"]
    assert final.items() >= {**counts, "exact": False}.items()
    assert first["exact"] is True
    assert first["size_low"] == first["size"] == first["size_high"]
    assert loaded.inclusion_error.iloc[-2:].to_numpy().tolist() == [
        [0] * 4,
        [0.01, 0.02, 0.03, 0.04],
    ]
    assert "Sampled, and so estimated: 1 set" in repr(loaded)
    loaded.to_csv(folder)
    assert f",{size},{2 * size}," in (folder / "history.csv").read_text("utf-8")


def test_names_stay_text_and_never_name_a_file(folder):
    assets = ["../../x", "date", "a.b\n\0é", ""]
    strategies = {"../up": "sticky", "CON": "optimum", "con": "inclusion", "=1+1\0": "optimum"}
    result = run(daily().set_axis(assets, axis=1), strategies=strategies)
    result.save(folder)
    assert_same(scs_bt.load(folder), result)
    stems = {path.name.partition("-")[0] for path in folder.parent.rglob("*.parquet")}
    assert stems == {"rows", "returns", "windows", "eligible", "targets", "events", "value"}


@pytest.mark.parametrize("grid", [{}, {"alpha": [0.2, 0.05], "window": [40, 30]}])
def test_a_sweep_comes_back(grid, folder):
    result = run(driver=scs_bt.sweep, **grid)
    result.save(folder)
    assert_same(scs_bt.load(folder), result)


def test_the_hash_of_the_data_follows_its_values_alone(tmp_path):
    def saved_hash(name, returns, **options):
        run(returns, **options).save(tmp_path / name)
        return json.loads((tmp_path / name / "manifest.json").read_text())["data"]["sha256"]

    revised, in_seconds = daily(), daily().set_axis(daily().index.as_unit("s"))
    revised.iloc[0, 0] += 1e-12
    assert (
        saved_hash("a", daily()) == saved_hash("b", in_seconds, fees=0) != saved_hash("c", revised)
    )


def test_only_force_replaces_a_run_and_never_the_users_files(folder):
    own = {"returns.parquet": b"mine", "value-old.parquet": b"mine", "notes.txt": b"mine"}
    folder.mkdir()
    for name, content in own.items():
        (folder / name).write_bytes(content)
    usual().save(folder)
    before, other = contents(folder), run(daily(150))
    with pytest.raises(scs_bt.OptionError, match=r"already holds a saved run.*force=True"):
        other.save(folder)
    assert contents(folder) == before
    other.save(folder, force=True)
    assert_same(scs_bt.load(folder), other)
    assert own.items() <= contents(folder).items()
    assert len(contents(folder)) == len(before)


@pytest.mark.parametrize("text", ['{"name": "my app"}', "[]", "not JSON"])
def test_another_programs_manifest_is_never_replaced(text, folder):
    folder.mkdir()
    (folder / "manifest.json").write_text(text)
    with pytest.raises(scs_bt.OptionError, match="not a run's"):
        run(out=folder, force=True)
    with pytest.raises(scs_bt.DataError, match="not a saved run"):
        scs_bt.load(folder)
    assert contents(folder) == {"manifest.json": text.encode()}


def test_a_disk_that_fills_at_any_step_of_overwriting_leaves_a_whole_run(folder, monkeypatch):
    old, new = usual(), run(daily(150))
    old.save(folder)
    before, rename = contents(folder), Path.replace
    for room in range(20):
        steps = iter(range(room))

        def limited(source, target, steps=steps):
            # A kill would leave the folder as it is now, with every old file.
            assert before.items() <= contents(folder).items()
            if next(steps, None) is None:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return rename(source, target)

        monkeypatch.setattr(Path, "replace", limited)
        try:
            new.save(folder, force=True)
            break
        except scs_bt.ScsError as error:
            message = str(error)
        assert "No space left" in message
        assert contents(folder) == before
    assert room > 5
    assert_same(scs_bt.load(folder), new)


def test_a_file_that_another_program_holds_for_a_moment_is_waited_for(folder, monkeypatch):
    def refusing_twice(method):
        tries = itertools.cycle([False, False, True])

        def as_on_windows(*arguments, **options):
            if not next(tries):
                raise PermissionError(errno.EACCES, "in use by another process")
            return method(*arguments, **options)

        return as_on_windows

    expected = usual()
    with monkeypatch.context() as patch:
        patch.setattr("scs_bt._storage.folder.sys", SimpleNamespace(platform="win32"))
        patch.setattr("time.sleep", lambda seconds: None)
        for name in ("replace", "read_bytes", "unlink"):
            patch.setattr(Path, name, refusing_twice(getattr(Path, name)))
        expected.save(folder)
        assert_same(scs_bt.load(folder), expected)


@pytest.mark.parametrize(
    ("place", "message"),
    [("file", "is a file"), ("file/run", "Cannot write to"), ("x" * 300, "too long")],
    ids=["file", "below a file", "long name"],
)
def test_an_unusable_folder_fails_before_any_set(place, message, tmp_path, sets_computed):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(scs_bt.ScsError, match=message):
        run(out=tmp_path / place, force=True)
    assert sets_computed() == 0
    assert (tmp_path / "file").read_text() == "mine"


@pytest.mark.parametrize("options", [{"out": ""}, {"out": True}, {"force": "no"}])
def test_bad_arguments(options):
    with pytest.raises(scs_bt.OptionError, match=f"{next(iter(options))} must be"):
        run(**options)


def test_what_is_no_run_is_refused(tmp_path):
    (tmp_path / "file").touch()
    for place, why in (("absent", "no such folder"), ("file", "a file"), ("", "no manifest.json")):
        with pytest.raises(scs_bt.DataError, match=f"not a saved run: .*{why}"):
            scs_bt.load(tmp_path / place)


def test_a_newer_format_is_refused(folder):
    folder.mkdir()
    (folder / "manifest.json").write_text('{"application": "scs_bt", "format_version": 4}')
    for attempt in (lambda: scs_bt.load(folder), lambda: run(out=folder)):
        with pytest.raises(scs_bt.DataError, match=r"format 4, which is newer.*Upgrade"):
            attempt()


def test_damage_to_any_file_is_named_and_force_mends_it(folder):
    result = run(out=folder)
    for path in [*folder.glob("*.parquet"), folder / "manifest.json"]:
        whole = path.read_bytes()
        middle = len(whole) // 2
        for broken in (b"", whole[:middle], whole[:middle] + b"\xff" + whole[middle:]):
            path.write_bytes(broken)
            with pytest.raises(scs_bt.DataError, match=f"damaged: {path.name}"):
                scs_bt.load(folder)
        with pytest.raises(scs_bt.DataError, match=r"damaged.*force=True"):
            run(out=folder)
        path.write_bytes(whole)
    for path in (next(folder.glob("returns-*")), folder / "manifest.json"):
        path.write_bytes(b"")
        run(out=folder, force=True)
    assert_same(scs_bt.load(folder), result)
    next(folder.glob("targets-*")).unlink()
    with pytest.raises(scs_bt.DataError, match=r"targets-\w+.parquet is missing"):
        scs_bt.load(folder)


def test_a_manifest_may_be_laid_out_anew_but_not_edited(folder):
    result, path = run(out=folder), folder / "manifest.json"
    manifest = json.loads(path.read_text())
    path.write_text(json.dumps(manifest, indent=4, sort_keys=True), newline="\r\n")
    assert_same(scs_bt.load(folder), result)
    manifest["settings"][0]["fees"] = 0.0
    path.write_text(json.dumps(manifest))
    with pytest.raises(scs_bt.DataError, match="has been changed"):
        scs_bt.load(folder)


def test_values_that_trading_no_longer_gives_are_not_passed_off_as_saved(folder):
    run(out=folder)
    path = folder / "manifest.json"
    manifest = unseal(path.read_bytes(), path)
    manifest["settings"][0]["fees"] = 0.0
    path.write_bytes(seal(manifest))
    with pytest.warns(scs_bt.ScsWarning, match="gives other values"):
        scs_bt.load(folder)
