import subprocess
import sys
from pathlib import Path

PROJECT = Path(__file__).parents[4]


def run(script, *arguments):
    command = [sys.executable, PROJECT / script, "--quick", *arguments]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout


def test_the_coverage_benchmark_runs_and_resumes(tmp_path):
    first = run("benchmarks/set_coverage.py", "--cache", tmp_path)
    written = {file: file.stat().st_mtime_ns for file in tmp_path.iterdir()}
    assert first.count("### ") == 12
    assert run("benchmarks/set_coverage.py", "--cache", tmp_path) == first
    assert written == {file: file.stat().st_mtime_ns for file in tmp_path.iterdir()}


def test_the_gain_benchmark_runs():
    output = run("benchmarks/gain.py")
    assert output.count("### ") == 2
    assert output.count("→") == 9


def test_the_papers_simulations_run():
    output = run("examples/paper_study.py")
    assert output.count("### ") == 5
    assert "| sharpe | 100 | 95% | 294.5 |" in output


def test_the_papers_coins_reproduce(real_data):
    coins, industries = real_data / "crypto16_prices.csv", real_data / "industries17_daily_ew.csv"
    output = run(
        "examples/paper_study.py", "--crypto", coins, "--industries", industries, "--no-simulations"
    )
    assert "| sharpe | 95% | TRX OM |" in output
    assert "| -5.09 / -5.07 |" in output
    assert "| mean-variance | 95% | BTC TRX |" in output
    assert "| sharpe | 95% | Steel | 430 / 1,991 |" in output
