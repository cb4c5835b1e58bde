"""The flags, their defaults, the JSON keys and the page that lists them."""

import inspect
import re
import runpy
from pathlib import Path

import pytest
import typer

import scs_bt
from scs_bt._cli.app import app
from scs_bt._cli.run_flags import Rolling

DOCS = Path(__file__).parents[3] / "docs"
COMMANDS = typer.main.get_command(app).commands

READING = "start end kind units section field date-order decimal encoding assets"
READING += " date-column asset-column where date-format currency currencies rates per"
METHOD = "seed loss test alpha plugin search effort"
LIMITS = (
    "min-assets max-assets required excluded group groups group-limit candidates max-portfolios"
)
SET = (
    f"{READING} {METHOD} {LIMITS} window log-returns periods-per-year risk-free risk-free-column "
    "risk-free-units risk-free-section risk-free-date-order risk-free-decimal risk-free-encoding "
    "risk-free-date-column risk-free-where relative-to relative-to-option risk-free-date-format"
)
ROLLING = f"{SET} strategy rebalance expanding max-missing universe jobs scheduler"
ROLLING += " summaries legacy-rules max-gap lag fees slippage delisting-loss cash-return"
EVALUATION = "benchmark benchmark-option factors factors-option calendar from to csv report force"
EVALUATION += " compare-loss walk-forward years contributions"
FLAGS = {
    "backtest": f"{ROLLING} {EVALUATION} out paths revisions",
    "set": f"{SET} limit check report force universe max-missing max-gap gain over dependent",
    "weights": f"{ROLLING} csv",
    "review": f"{SET} holdings amounts cash capital keep prices strategy lot min-order fees"
    " slippage gain dependent expanding universe max-missing max-gap csv report force",
    "inspect": READING,
    "plugins": "plugin",
    "simulate": f"{READING} {METHOD} {LIMITS} world rows runs columns jobs scheduler"
    " block gain over dependent",
    "report": f"{EVALUATION} plugin",
}


def test_the_page_is_up_to_date():
    page = runpy.run_path(str(DOCS / "generate_commands.py"))["page"]()
    assert (DOCS / "commands.md").read_text("utf-8") == page, "run docs/generate_commands.py"


@pytest.mark.parametrize("name", COMMANDS)
def test_the_flags_are_pinned(name):
    flags = [each.opts[0][2:] for each in COMMANDS[name].params if each.opts[0].startswith("--")]
    assert sorted(flags) == sorted(f"{FLAGS[name]} json quiet traceback".split())


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("backtest", "backtest"),
        ("set", "confidence_set"),
        ("weights", "latest_weights"),
        ("review", "review"),
        ("simulate", "simulate"),
        ("inspect", "inspect_source"),
    ],
)
def test_flags_mirror_the_keywords_and_their_defaults(name, function):
    keywords = dict(inspect.signature(getattr(scs_bt, function)).parameters)
    flags = {flag.name: flag for flag in COMMANDS[name].params}
    assert keywords.keys() - flags.keys() <= {
        "returns",
        "source",
        "constraints",
        "executor",
        "progress",
    }
    for key in keywords.keys() & flags.keys():
        default, flag = keywords[key].default, flags[key]
        if default is None:
            assert not flag.default, key
        elif flag.default is not None:
            assert type(default)(flag.default) == default, key
        elif default not in ((), inspect.Parameter.empty):
            assert (
                f"[default: {', '.join(default) if key == 'strategies' else default}]" in flag.help
            )
    if "strategies" in keywords:
        assert tuple(Rolling().arguments()["strategies"]) == keywords["strategies"].default


@pytest.mark.parametrize(
    ("row", "line"),
    [
        ("`backtest`, `report`", "backtest r.csv --window 60"),
        ("either, for a sweep", "backtest r.csv --window 60 --alpha 0.1,0.2"),
        ("`set`", "set r.csv"),
        ("`weights`", "weights r.csv --window 60"),
        ("`review`", "review r.csv --cash 100"),
        ("`inspect`", "inspect r.csv"),
        ("`plugins`", "plugins"),
        ("`simulate`", "simulate --runs 2 --assets 2"),
    ],
)
def test_the_json_keys_are_those_on_the_page(cli, returns, row, line):
    section = (DOCS / "commands.md").read_text("utf-8").partition("### JSON")[2]
    keys = re.search(rf"^\| {row} \| (.*) \|$", section, re.M)[1]
    assert set(cli(line, "--json").json) == set(re.findall(r"\w+", keys))


@pytest.mark.parametrize("name", COMMANDS)
def test_help_fits_and_has_an_example(cli, name):
    out = cli(name, "--help").out
    start, _, rest = out.partition("Most runs need only:")
    assert f"  scs-bt {name}" in start.partition("Examples:")[2]
    assert 1 <= rest.partition("\n\n")[0].count("\n  --") <= 9
    assert max(map(len, out.splitlines())) <= 80


def test_version(cli):
    assert cli("--version").out == f"scs-bt {scs_bt.__version__}\n"
