# SPDX-License-Identifier: BSD-2-Clause
"""Which tests run where, and the rule that a test gives a verdict unless it lacks a shared file."""

import signal

import pytest

from support.shared import ABSENT


def pytest_configure():
    """A shell's background job ignores SIGINT, and so would the programs that tests interrupt."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(config, items):
    def applies(item):
        return all(mark.args[0] for mark in item.iter_markers("only_if"))

    config.hook.pytest_deselected(items=[item for item in items if not applies(item)])
    items[:] = filter(applies, items)


@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    report = (yield).get_result()
    if report.skipped and ABSENT not in str(report.longrepr):
        vars(report).pop("wasxfail", None)
        report.outcome = "failed"
        report.longrepr = (
            f"{report.longrepr}\nOnly a test of a file in ../shared may skip. "
            "Mark one that is for one back end or one kind of time with only_if."
        )
