import os
import subprocess
import sys
from pathlib import Path

import nbformat

NOTEBOOK = Path(__file__).parents[2] / "examples" / "tutorial.ipynb"
EXECUTE = """
import sys, nbclient, nbformat
from jupyter_client import KernelManager
notebook = nbformat.read(sys.argv[1], as_version=4)
manager = KernelManager(kernel_name="python3")
# This interpreter, whatever kernels the user has installed.
manager.kernel_spec.argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
nbclient.NotebookClient(notebook, km=manager).execute(cleanup_kc=True)
nbformat.write(notebook, "executed.ipynb")
"""


def test_it_is_kept_without_outputs():
    assert not any(cell.get("outputs") for cell in nbformat.read(NOTEBOOK, as_version=4).cells)


def test_it_runs_in_a_kernel(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", EXECUTE, NOTEBOOK],
        cwd=tmp_path,
        env=os.environ | {"IPYTHONDIR": str(tmp_path), "JUPYTER_RUNTIME_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    executed = (tmp_path / "executed.ipynb").read_text("utf-8")
    assert "723,752 of 1,048,575 portfolios" in executed
    assert executed.count("application/vnd.plotly.v1+json") == 2
    assert "so the selection helped" in executed
    assert "What do I trade?" in executed
