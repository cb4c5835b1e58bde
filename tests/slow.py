"""The tests that ``make quick`` leaves out, and the upkeep of their list from JUnit reports.

    pytest --junitxml report.xml
    python -m tests.slow report.xml

Use a run with warm caches. A test that is in no report keeps its place, on or off the list.
"""

import argparse
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

LIST = Path(__file__).with_name("slow.txt")


def slow_tests():
    """Each is ``tests/folder/file.py::function``, or a whole file or folder, added by hand."""
    return set(LIST.read_text("utf-8").split())


def seconds_by_function(reports):
    """For all the cases of a test function together, with their fixtures."""
    seconds = Counter()
    for report in reports:
        for case in ElementTree.parse(report).iter("testcase"):
            if case.find("skipped") is None:
                path = case.get("classname").replace(".", "/")
                function = case.get("name").partition("[")[0]
                seconds[f"{path}.py::{function}"] += float(case.get("time"))
    return seconds


def main():
    parser = argparse.ArgumentParser(description="Update the list of slow tests.")
    parser.add_argument("reports", nargs="+")
    parser.add_argument("--seconds", type=float, default=0.25, help="a slower test is listed")
    arguments = parser.parse_args()
    measured = seconds_by_function(arguments.reports)
    slow = {name for name, seconds in measured.items() if seconds > arguments.seconds}
    names = sorted((slow_tests() - measured.keys()) | slow)
    LIST.write_text("".join(f"{name}\n" for name in names), "utf-8")


if __name__ == "__main__":
    main()
