import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import scs_bt

PLUGIN = """
import scs_bt

class Mine:
    '''Half in the first asset.'''

    def __init__(self, share=0.5):
        self.share = share

    def weights(self, context):
        {action}
        return context.returns.iloc[0, :1] * 0 + self.share

@scs_bt.hookimpl
def scs_register_strategies(register):
    register("mine", Mine)
"""


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=_not_json)

    @property
    def text(self):
        """The output without its wrapping."""
        assert self.code == 0, self.err
        return " ".join(self.out.split())

    @property
    def mistake(self):
        assert (self.code, self.out) == (2, "")
        assert "Traceback" not in self.err
        return self.err


def _not_json(constant):
    raise AssertionError(f"{constant} is not JSON")


def as_json(document):
    return json.loads(json.dumps(document))


def write_returns(path, names, rows=160):
    """Later assets have lower means, so that a set rejects something."""
    values = np.random.default_rng(3).normal(0, 0.01, (rows, len(names)))
    values += np.linspace(0.003, -0.003, len(names))
    dates = pd.bdate_range("2020-01-01", periods=rows, name="date")
    pd.DataFrame(values.round(6), dates, names).to_csv(path)
    return scs_bt.read_returns(path)


def write_plugin(action="pass", top=""):
    Path("mine.py").write_text(top + PLUGIN.format(action=action))


def real(line, stdout=subprocess.PIPE, **environment):
    """Run ``python -m scs_bt`` in a process of its own."""
    done = subprocess.run(
        [sys.executable, "-m", "scs_bt", *line.split()],
        stdout=stdout,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        env={**os.environ, **environment},
        # A shell's background job ignores Ctrl-C, and so would its children.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        timeout=300,
        check=False,
    )
    return Run(done.returncode, done.stdout, done.stderr)
