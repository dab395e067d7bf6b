# SPDX-License-Identifier: BSD-2-Clause
"""`glbf status --watch`, in a tmux server of the test's own and in a pipe."""

import json
import os
import re
import shlex
import signal
import subprocess

import pytest

from support.agent_channel import schema
from support.mock_agents import flow
from support.programs import GLBF, glbf, run
from support.timing import until

ODD_NAME = "%s%n 電力 #{x} " + "long " * 12 + "end"


class Window:
    """The view runs in a shell, which then says how it ended and whether the modes are back."""

    def __init__(self, folder, controller):
        self.socket, self.pid_file = folder / "tmux", folder / "pid"
        view = shlex.join(["sh", "-c", 'echo $$ > "$0"; exec "$@"', str(self.pid_file), str(GLBF),
                           "status", "--watch", "--interval", "100ms", "--controller",
                           controller.address])
        self.tmux("new-session", "-d", "-x", 110, "-y", 24, "sh", "-c",
                  f'trap : INT; before=$(stty -g); {view}; status=$?; '
                  '[ "$before" = "$(stty -g)" ] && echo "restored $status"; read -r _')

    def tmux(self, *words, **options):
        return run("tmux", "-u", "-f", "/dev/null", "-S", self.socket, *words, **options).stdout

    def shows(self, pattern):
        screens = []

        def found():
            screens.append(self.tmux("capture-pane", "-p"))
            return re.search(pattern, screens[-1], re.M)

        try:
            until(found, pattern)
        except AssertionError as failure:
            raise AssertionError(screens[-1]) from failure
        return screens[-1]


@pytest.fixture
def window(folder, controller):
    made = []
    yield lambda: made.append(Window(folder, controller)) or made[0]
    for each in made:
        each.tmux("kill-server", status=None)


def test_thousands_of_flows_scroll_and_fit_any_window_with_the_worst_first(net, controller, window):
    net.checking = False
    flows = {f"f{i}": flow("a", "b", rate="1kbit/s", latency="500ms") for i in range(5000)}
    controller.apply(net.problem(flows | {ODD_NAME: flow("e", "f")}))
    net["f"].stats = schema.NodeStats(problems=[
        {"kind": "clock", "text": "it runs \x1b[2J fast", "impairs": True}])
    view = window()
    lines = view.shows("^5001 flows, 1 impaired").splitlines()

    assert re.match(r"%s%n 電力 #.*~.* end +impaired", lines[2])
    assert lines[3] == "  node 'f': it runs ?[2J fast" and lines[4].startswith("f0 ")
    view.tmux("send-keys", "End")
    view.shows(r"^f4999 (.*\n)+\d+-5001 of 5001")
    view.tmux("send-keys", "Home")
    view.tmux("resize-window", "-x", 40, "-y", 8)
    view.shows(r"^flow +state +p99 miss/s\n.*end +impaired")
    view.tmux("resize-window", "-x", 2, "-y", 1)
    view.tmux("resize-window", "-x", 80, "-y", 20)
    view.tmux("send-keys", "Tab")
    view.shows(r"\A.*\nlink +load.*\na > b ")


@pytest.mark.parametrize("ending, status", [("q", 0), ("C-c", 130), (signal.SIGTERM, 143)])
def test_the_terminal_is_restored_even_while_no_answer_comes(net, controller, window, ending,
                                                             status):
    controller.apply(net.problem({"f": flow("a", "d")}))
    view = window()
    view.shows("^f +running")
    os.kill(controller.pid, signal.SIGSTOP)
    try:
        if isinstance(ending, str):
            view.tmux("send-keys", ending)
        else:
            os.kill(int(view.pid_file.read_text()), ending)
        assert "running" not in view.shows(f"restored {status}$")
    finally:
        os.kill(controller.pid, signal.SIGCONT)
    assert view.tmux("display", "-p", "#{alternate_on} #{cursor_flag}") == "0 1\n"


def test_it_outlasts_the_controller(net, controller, window):
    controller.apply(net.problem({"f": flow("a", "d")}))
    view = window()
    view.shows("^f +running")
    controller.stop()
    view.shows(r"\AThese figures are \d+ s old(.*\n)+f +running")
    controller.start()
    controller.add({"g": flow("a", "d")})
    view.shows(r"\A2 flows")


def test_a_pipe_gets_plain_pages_or_json_until_it_closes(net, controller):
    def start(*options):
        return subprocess.Popen([GLBF, "status", "--watch", "--interval", "100ms", "--controller",
                                 controller.address, *options], stdout=subprocess.PIPE, text=True)

    controller.apply(net.problem({"f": flow("a", "d")}))
    net["a"].stats = schema.NodeStats(ingress=[{"id": 1, "packets": 5}])
    with start() as pages, start("--json", "--reset") as objects:
        rows = (line.split() for line in pages.stdout if line.startswith("f "))
        assert next(rows)[:3] == ["f", "running", "-"]
        assert any(row[2] == "0" for _, row in zip(range(9), rows))
        assert json.loads(objects.stdout.readline())["flows"][0]["counters"]["sent"] == 0
    assert pages.returncode == objects.returncode == -signal.SIGPIPE


@pytest.mark.parametrize("options, status, words", [
    ("--watch --prometheus", 2, "not both"), ("--reset --no-counters", 2, "not both"),
    ("--interval 1s", 2, "needs --watch"), ("--watch --interval 1ms", 2, "at least 100ms"),
    ("--watch", 3, "the controller at")])
def test_what_cannot_work_is_refused(folder, options, status, words):
    done = glbf("status", *options.split(), "--controller", f"unix:{folder}/none", status=status)

    assert words in done.stderr
