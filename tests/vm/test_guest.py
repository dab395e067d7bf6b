# SPDX-License-Identifier: BSD-2-Clause
"""The guest is what the other tests take it for."""

import os
import signal
import subprocess
import time

from support.programs import glbf_json, run


def test_a_sleep_ends_on_time():
    """For a real-time thread, as the holds and senders are. Others wait for the kernel's chores."""
    time.sleep(1)  # lets the kernel clear away the namespaces of earlier tests
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    try:
        for _ in range(50):
            start = time.monotonic_ns()
            time.sleep(0.01)
            assert 0 <= time.monotonic_ns() - start - 10_000_000 < 300_000
    finally:
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


def idle_seconds_while_reading(folder):
    idle = lambda: float(open("/proc/uptime").read().split()[1])  # noqa: E731
    before = idle()
    run("ls", "-lR", folder)
    return idle() - before


def test_the_clock_does_not_leap_while_the_host_is_read():
    assert idle_seconds_while_reading("/usr/include/linux/netfilter") < 0.1


def test_the_clock_does_not_leap_after_the_brake_has_been_kept_waiting():
    """As it is whenever other tasks keep the CPU busy."""
    brake = int(run("/run/busybox", "pidof", "brake").stdout)
    with subprocess.Popen(["ls", "-lR", "/usr/include"], stdout=subprocess.DEVNULL) as reader:
        for _ in range(20):
            time.sleep(0.003)
            for process in brake, reader.pid:
                os.kill(process, signal.SIGSTOP)
            time.sleep(2)
            for process in brake, reader.pid:
                os.kill(process, signal.SIGCONT)
        reader.kill()
    assert idle_seconds_while_reading("/usr/share/dpkg") < 0.1


def test_doctor_warns_of_a_ksoftirqd_that_waits_its_turn_on_an_old_kernel():
    def warns():
        findings = glbf_json("doctor", "--duration", "100ms", status=None)["findings"]
        return "softirqs" in {finding["check"] for finding in findings}

    thread = int(run("/run/busybox", "pidof", "ksoftirqd/0").stdout)
    before = os.sched_getparam(thread)
    assert os.sched_getscheduler(thread) == os.SCHED_FIFO and not warns()
    os.sched_setscheduler(thread, os.SCHED_OTHER, os.sched_param(0))
    try:
        assert warns() == os.uname().release.startswith("6.1.")
    finally:
        os.sched_setscheduler(thread, os.SCHED_FIFO, before)
