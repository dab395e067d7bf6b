# SPDX-License-Identifier: BSD-2-Clause
"""The help, the man pages and the bash completion cover every command and option."""

import os
import re

import pytest

from support.programs import BUILD, ROOT, glbf, run


def helps(*command):
    """Yields each command under this one, itself included, with its help."""
    text = run(BUILD / command[0], *command[1:], "--help").stdout
    yield command, text
    listing = text.partition("\nCommands:\n")[2].partition("\n\n")[0]
    for line in listing.splitlines():
        yield from helps(*command, line.split()[0])


def options(text):
    return re.findall(r"^  (--[\w-]+)", text, re.M)


@pytest.fixture(scope="module")
def commands():
    found = dict(item for name in ("glbf", "glbf-agent", "glbf-controller") for item in helps(name))
    assert ("glbf", "lab", "run") in found
    return found


@pytest.fixture(scope="module")
def pages(commands):
    """The text of each page, for a command such as ("glbf", "lab")."""
    shown = {}
    for command in {command[:2] for command in commands}:
        name = "-".join(command) + (".1" if command[0] == "glbf" else ".8")
        source = run(ROOT / "man/generate", BUILD, name, "1.0").stdout
        done = run("groff", "-man", "-ww", "-Tascii", "-P-cbou", "-rLL=500n", stdin=source)
        assert done.stderr == "", name
        shown[command] = " ".join(done.stdout.split())
    return shown


def test_every_line_of_every_help_is_in_its_man_page(commands, pages):
    for command, text in commands.items():
        page = pages[command[:2]]
        for line in text.replace("Usage: ", "").splitlines():
            if command == ("glbf",):
                line = re.sub(r"^  ([a-z]+) ", r"glbf-\1(1) ", line)
            if not re.fullmatch(r"Options:|Commands:|See '.*", line):
                assert " ".join(line.split()) in page, command


def check_examples(commands, examples):
    """Fails for a command or an option that does not exist. Returns how many uses there were."""
    uses = re.findall(r"(?<!\S)(glbf(?: [a-z]|-agent |-controller ).*?)(?= -- |[|#\n])", examples)
    for use in uses:
        words = use.split()
        command = max((c for c in commands if tuple(words[: len(c)]) == c), key=len)
        assert options(commands[command]), use
        assert set(re.findall(r"--[\w-]+", use)) <= set(options(commands[command])), use
    return len(uses)


def test_the_examples_in_the_man_pages_use_real_commands_and_options(commands):
    text = "".join(file.read_text() for file in (ROOT / "man").glob("*.[18]"))
    examples = "".join(re.findall(r"^\.EX\n(.*?)^\.EE", text, re.M | re.S))
    assert check_examples(commands, examples.replace("\\e\n", "").replace("\\-", "-")) > 10


def test_the_examples_in_the_docs_use_real_commands_and_options(commands):
    text = "".join(file.read_text() for file in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    examples = "".join(re.findall(r"^```sh\n(.*?)^```", text, re.M | re.S))
    assert check_examples(commands, examples.replace("\\\n", "")) > 50


def complete(*words):
    script = """source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
        _glbf "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[@]}" """
    path = f"PATH={BUILD}:{os.environ['PATH']}"
    done = run("env", path, "bash", "-c", script, ROOT / "share/completion.bash", *words)
    assert done.stderr == ""
    return done.stdout.split()


def test_every_command_and_option_is_completed(commands):
    for command, text in commands.items():
        if len(command) > 1:
            assert command[-1] in complete(*command[:-1], command[-1][:2])
        assert complete(*command, "--") == (options(text) or ["--help"])


def test_completion_of_values_and_files():
    assert complete("glbf", "plan", "--calculus", "") == ["wire", "paper"]
    assert complete("glbf", "plan", "x.yaml", "--calculus", "=", "p") == ["paper"]
    assert complete("glbf", "plan", "--json", "--cal") == ["--calculus"]
    for files in (["plan", ""], ["report", "--output", ""], ["lab", "exec", "a", "--", "ls", "--"]):
        assert complete("glbf", *files) == []


def test_help_before_a_command_gives_its_help(commands):
    for command, text in commands.items():
        if command[0] == "glbf":
            assert glbf("help", *command[1:]).stdout == text


@pytest.mark.parametrize("words, hint", [
    (["staus"], "did you mean 'status'?"),
    (["help", "staus"], "did you mean 'status'?"),
    (["lab", "dwon"], "did you mean 'down'?"),
    (["flow", "enumerate"], "see 'glbf flow --help'"),
])
def test_an_unknown_command_gets_a_hint(words, hint):
    assert hint in glbf(*words, status=2).stderr
