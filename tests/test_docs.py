"""The README and every page of the manual, followed literally from an empty folder."""

import re
import shlex
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

from scs_bt._cli.app import app
from scs_bt._plugins.registry import registry

PROJECT = Path(__file__).parents[1]
PAGES = [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))]
LINK = r"""(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)[)"]"""


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(code):
    return code.replace("\\\n", "").splitlines()


def runnable(page):
    for language, code in blocks(page):
        if language == "sh":
            yield from ((language, line) for line in commands(code) if line.startswith("scs-bt "))
        elif language == "python" and re.match(r"# \w+\.py\n", code):
            yield "file", code
        elif language == "python":
            yield "script" if '__name__ == "__main__"' in code else language, code


def run(command):
    with pytest.raises(SystemExit) as ended:
        app(shlex.split(command, comments=True)[1:], prog_name="scs-bt")
    assert ended.value.code == 0, command


def comparable(text):
    """Without line breaks, and without a sampled estimate's digits, which differ by processor."""
    return re.sub(r"about \S+ \(95% interval \S+ to \S+\)", "an estimate", " ".join(text.split()))


def not_printed(page, printed):
    """The lines that a page shows as output, and that are no part of what was printed."""
    shown = "".join(code for language, code in blocks(page) if language == "text").splitlines()
    assert shown
    return [line for line in shown if comparable(line) not in comparable(printed)]


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(runnable(page))], ids=lambda p: p.name
)
def test_the_code_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry(), "plugins", dict(registry().plugins))
    monkeypatch.setitem(sys.modules, "page", notebook := ModuleType("page"))
    for language, code in runnable(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), vars(notebook))
        elif language == "script":
            Path("script.py").write_text(code, "utf-8")
            subprocess.run([sys.executable, "script.py"], check=True)
        elif language == "file":
            Path(code.split()[1]).write_text(code, "utf-8")
        else:
            run(code)
    if page.name == "tutorial.md":
        assert not_printed(page, capsys.readouterr().out) == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_command_escapes_the_tests(page):
    """Only make, the scripts in examples/ and a cluster's own commands are not run here."""
    for language, code in blocks(page):
        if language == "sh":
            allowed = ("scs-bt ", "make ", "python examples/", "dask ")
            assert [line for line in commands(code) if not line.startswith(allowed)] == []
        else:
            assert not re.search(r"^scs-bt ", code, re.M)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(LINK, page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), anchor


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_readme_shows_what_the_demo_prints(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.chdir(PROJECT)
    makefile = Path("Makefile").read_text("utf-8")
    five = re.search(r"^FIVE := (.*)$", makefile, re.M)[1]
    for command in re.findall(r"^\t\$\(BIN\)/(scs-bt .*)$", makefile, re.M):
        run(command.replace("$(FIVE)", five))
    printed = capsys.readouterr().out
    assert not_printed(PAGES[0], printed) == []
    assert "What do I trade?" in printed
