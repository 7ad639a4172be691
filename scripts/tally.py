"""Adds up JUnit reports. Its arguments are their files, and `pass` or `fail` for checks that have none."""

import sys
from collections import Counter
from xml.etree import ElementTree


def outcomes(argument: str) -> list[str]:
    if argument in ("pass", "fail"):
        return [argument]
    found = [{child.tag for child in case} for case in ElementTree.parse(argument).iter("testcase")]
    return ["fail" if tags & {"failure", "error"} else "skip" if "skipped" in tags else "pass" for tags in found]


def main() -> None:
    counts = Counter(outcome for argument in sys.argv[1:] for outcome in outcomes(argument))
    skipped = f", {counts['skip']} skipped" if counts["skip"] else ""
    print(f"{counts['pass']} passed, {counts['fail']} failed{skipped}")


if __name__ == "__main__":
    main()
