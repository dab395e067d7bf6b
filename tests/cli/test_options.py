# SPDX-License-Identifier: BSD-2-Clause
"""How every command takes its options and operands."""

import pytest

from support.inputs import NETWORK, save
from support.programs import GLBF, run


@pytest.mark.parametrize(
    "word, message",
    [
        ("--js", "unknown option '--js'"),
        ("--calc", "unknown option '--calc'"),
        ("--calc=paper", "unknown option '--calc'"),
        ("--c", "unknown option '--c'"),
        ("--he", "unknown option '--he'"),
        ("-json", "unknown option '-json'"),
        ("--json=1", "--json: got '1', expected no value"),
        ("--calculus", "--calculus needs a value: wire|paper"),
    ],
)
def test_a_wrong_or_abbreviated_option_is_refused(word, message):
    assert message in run(GLBF, "plan", "file", word, status=2).stderr


def test_options_may_follow_operands_until_two_dashes(tmp_path, monkeypatch):
    monkeypatch.setenv("POSIXLY_CORRECT", "1")
    network = save(tmp_path, "network.yaml", NETWORK)

    assert run(GLBF, "plan", network, "--csv").stdout.startswith("id,from,to,")
    assert "cannot read --csv" in run(GLBF, "plan", network, "--", "--csv", status=2).stderr
