"""What only a process of its own can show."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

from .running import real, write_plugin, write_returns

NOISY = """
import atexit, os, sys, scs_bt
print("imported")
atexit.register(print, "leaving")

class Noisy:
    def value(self, mean, variance):
        os.write(1, b"from a worker\\n")
        return variance

@scs_bt.hookimpl
def scs_register_losses(register):
    print("registered", file=sys.__stdout__)
    register("noisy", Noisy)
"""

HELP = """
import sys
from scs_bt._cli.app import app
for words in [["--version"], ["--help"], *([c.name, "--help"] for c in app.registered_commands)]:
    assert app(words, standalone_mode=False) == 0
heavy = {"numba", "numpy", "pandas", "plotly", "pyarrow", "scipy", "vectorbt"} & set(sys.modules)
sys.exit(", ".join(heavy) or 0)
"""


def test_help_imports_nothing_heavy():
    done = subprocess.run([sys.executable, "-c", HELP], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("Examples:") == 9


def test_json_is_alone_whatever_a_plugin_or_worker_prints(cli, returns):
    Path("noisy.py").write_text(NOISY)
    line = "weights r.csv --window 60 --json"
    run = real(f"{line} --plugin noisy.py --loss noisy --jobs 2")
    assert run.json["set"]["size"] == cli(line, "--loss", "variance").json["set"]["size"]
    assert all(noise in run.err for noise in ("imported", "registered", "from a worker"))


def test_ctrl_c_is_quiet_and_the_suggested_command_resumes(cli, returns):
    # Inside a finaliser, as inside a callback of the compiler, Python would ignore it.
    top = """
import os, signal, time
class Interrupter:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)
def stop(date):
    if date.month == 5 and "STOP" in os.environ:
        Interrupter()
        for _ in range(600):
            time.sleep(0.1)
"""
    write_plugin("stop(context.date)", top)
    line = "backtest r.csv --window 60 --plugin mine.py --strategy mine --json"
    run = real(f"{line} --out it's", STOP="1")
    assert (run.code, run.out) == (130, "")
    assert "Traceback" not in run.err
    program, *words = shlex.split(run.err.splitlines()[-1])
    resumed = cli("", *words)
    assert program == "scs-bt"
    assert "Reusing 2 of 5 windows" in resumed.err
    assert resumed.json == cli(line).json


def test_a_closed_pipe_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    run = real("inspect sample:synthetic", stdout=writer)
    os.close(writer)
    assert run.code == 0
    assert "Error" not in run.err


def test_an_ascii_terminal_gets_escapes():
    write_returns("r.csv", ["Nestlé", "トヨタ"])
    run = real("inspect r.csv", PYTHONIOENCODING="ascii")
    assert r"Nestl\xe9 2020-01-01" in run.text
    assert run.out.isascii()
