# SPDX-License-Identifier: BSD-2-Clause
"""The user hold's second thread covers for the first, which a debugger stops here."""

import contextlib
import ctypes
import os
import random
import re
import time
from pathlib import Path

import pytest

from support.timing import MS, US, until
from support.traffic import Sending, send, stream
from support.wired import HOLD

PTRACE_DETACH, PTRACE_SEIZE, PTRACE_INTERRUPT = 17, 0x4206, 0x4207
WAIT_FOR_THREADS = 0x40000000
libc = ctypes.CDLL(None, use_errno=True)

pytestmark = pytest.mark.only_if(HOLD == "user" and len(os.sched_getaffinity(0)) > 1)


def threads(node):
    tasks = Path(f"/proc/{node.agent.pid}/task").iterdir()
    return {(task / "comm").read_text().strip(): int(task.name) for task in tasks}


def ptrace(request, thread):
    assert libc.ptrace(request, thread, None, None) == 0, os.strerror(ctypes.get_errno())


@contextlib.contextmanager
def stopped(thread):
    ptrace(PTRACE_SEIZE, thread)
    try:
        ptrace(PTRACE_INTERRUPT, thread)
        os.waitpid(thread, WAIT_FOR_THREADS)
        yield
    finally:
        ptrace(PTRACE_DETACH, thread)


def test_the_threads_keep_to_different_cpus_in_locked_memory(net):
    found = threads(net["b"])
    main, standby = (os.sched_getaffinity(found[name]) for name in ("glbf-hold", "glbf-standby"))
    assert len(main) == len(standby) == 1 and main != standby
    status = Path(f"/proc/{net['b'].agent.pid}/status").read_text()
    assert int(re.search(r"VmLck:\s*(\d+) kB", status)[1]) > 64_000


def test_packets_go_on_while_the_main_threads_are_stopped(fresh):
    a, b, c = (fresh.node(name) for name in "abc")
    fresh.link(a, b)
    fresh.link(b, c)
    fresh.start()
    flow = fresh.flow("a b c")
    mains = [threads(node)["glbf-hold"] for node in (b, c)]
    for thread in mains:
        until(lambda: "poll" in Path(f"/proc/{thread}/wchan").read_text(), "the hold to sleep")
    sent = stream(flow, count=100)
    with stopped(mains[0]), stopped(mains[1]):
        send(sent).assert_on_time()
    send(sent).assert_on_time()
    assert fresh.drops() == {}


def test_each_packet_arrives_once_and_in_order_wherever_a_thread_stalls(net):
    """At this rate a thread is often stopped in the middle of its turn."""
    flow = net.flow("a b", latency=400 * MS, period=20 * US, burst=2000)
    found, rng = threads(net["b"]), random.Random(1)
    sent = stream(flow, interval=100 * US)
    with Sending(sent, endless=True):
        for _ in range(400):
            with stopped(found[rng.choice(["glbf-hold"] * 3 + ["glbf-standby"])]):
                time.sleep(rng.uniform(0, 0.002))
            time.sleep(rng.uniform(0, 0.002))
    assert sent.sequences == list(range(sent.sent))
    assert net.drops() == {}


def test_it_can_be_turned_off(fresh):
    a, b = fresh.node("a"), fresh.node("b", "--no-standby")
    fresh.link(a, b)
    fresh.start()
    send(stream(fresh.flow("a b"), count=10)).assert_on_time()
    assert "glbf-standby" in threads(a) and "glbf-standby" not in threads(b)
