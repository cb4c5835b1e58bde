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


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def runnable(page):
    for language, code in blocks(page):
        if language == "python":
            yield "script" if '__name__ == "__main__"' in code else language, code
        elif language == "sh":
            yield from (
                (language, line) for line in code.splitlines() if line.startswith("scs-bt ")
            )


def lines_without_estimates(text):
    """The digits of a sampled estimate differ by processor, so they are blanked."""
    estimate = r"about\s+\S+\s+\(95%\s+interval\s+\S+\s+to\s+\S+\)"
    return re.sub(estimate, "an estimate", text).splitlines()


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
        else:
            with pytest.raises(SystemExit) as ended:
                app(shlex.split(code, comments=True)[1:], prog_name="scs-bt")
            assert ended.value.code == 0, code
    if page.name == "tutorial.md":
        printed = set(lines_without_estimates(capsys.readouterr().out))
        shown = "".join(code for language, code in blocks(page) if language == "text")
        assert [line for line in lines_without_estimates(shown) if line not in printed] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), anchor


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_readme_shows_what_the_demo_prints(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    with pytest.raises(SystemExit):
        app(["backtest", "sample:sp500"], prog_name="scs-bt")
    shown = next(code for language, code in blocks(PAGES[0]) if language == "text")
    assert set(shown.splitlines()) <= set(capsys.readouterr().out.splitlines())
