// SPDX-License-Identifier: BSD-2-Clause
#include "control/host/examine.h"

#include <sched.h>
#include <string.h>

#include "lib/os/kernel_version.h"
#include "lib/text/units.h"

/* Past this, timers use up most of the window of a flow that asks for a millisecond. */
#define TOLERABLE_LATENESS (500 * NS_PER_US)

static const enum grade grade_if_missing[] = {
    [NEEDED_BY_AGENT] = GRADE_FAIL,
    [NEEDED_BY_LAB] = GRADE_WARNING,
    [NEEDED_BY_NOBODY] = GRADE_NOTE,
};

const char *examine_hold(const struct features *features)
{
    if (features->result[FEATURE_FQ] == FEATURE_UNTRIED)
        return NULL;
    return features_have(features, FEATURE_FQ) ? "edt" : "user";
}

void examine_read_line(const char *path, char *line, int size)
{
    FILE *file = fopen(path, "re");

    if (!file || !fgets(line, size, file))
        *line = '\0';
    line[strcspn(line, "\n")] = '\0';
    if (file)
        fclose(file);
}

static void examine_jit(finding_list *list)
{
    char setting[8];

    examine_read_line("/proc/sys/net/core/bpf_jit_enable", setting, sizeof(setting));
    if (strcmp(setting, "0") == 0) {
        findings_add(list, "bpf-jit", NULL, "BPF programs are interpreted, which is slow");
        findings_mend(list, GRADE_WARNING, "run 'sysctl net.core.bpf_jit_enable=1'");
    }
}

void examine_features(const struct features *features, finding_list *list)
{
    const char *hold = examine_hold(features);

    for (int i = 0; i < FEATURE_COUNT; i++) {
        const struct feature_info *info = feature_info(i);

        if (features->result[i] < 0) {
            findings_add(list, info->name, NULL, "lacks %s", info->what);
            findings_mend(list, grade_if_missing[info->need], "%s", info->mend);
        } else {
            findings_add(list, info->name, NULL, "%s", info->what);
            if (features->result[i] == FEATURE_UNTRIED)
                list->at[list->count - 1].grade = GRADE_SKIPPED;
        }
    }
    examine_jit(list);
    if (hold)
        findings_add(list, "hold", NULL, "the '%s' back end: packets wait in the %s", hold,
                     features_have(features, FEATURE_FQ) ? "kernel" : "agent");
}

static void examine_clock(finding_list *list)
{
    struct timespec step;
    char source[32];

    clock_getres(CLOCK_MONOTONIC, &step);
    examine_read_line("/sys/devices/system/clocksource/clocksource0/current_clocksource", source,
                      sizeof(source));
    findings_add(list, "clock", NULL, "timers have a resolution of %s, from the clock source %s",
                 units_time(ns_from_timespec(step)).text, *source ? source : "in use");
    if (ns_from_timespec(step) > NS_PER_US)
        findings_mend(list, GRADE_WARNING,
                      "boot without highres=off, on a kernel built with CONFIG_HIGH_RES_TIMERS");
    else if (strcmp(source, "hpet") == 0 || strcmp(source, "acpi_pm") == 0)
        findings_mend(list, GRADE_WARNING,
                      "it is slow to read; boot with clocksource=tsc, or use kvm-clock in a guest");
}

/* The scheduling policy of the first CPU's ksoftirqd. Negative where it cannot be seen. */
static int softirq_policy(void)
{
    /* It is among the first threads that a kernel starts. */
    for (pid_t pid = 2; pid < 100; pid++) {
        char path[32], name[32];

        snprintf(path, sizeof(path), "/proc/%d/comm", pid);
        examine_read_line(path, name, sizeof(name));
        if (strcmp(name, "ksoftirqd/0") == 0)
            return sched_getscheduler(pid);
    }
    return -1;
}

/* Before Linux 6.5, a due packet waits for ksoftirqd whenever that thread has been woken. */
static void examine_softirqs(finding_list *list)
{
    if (kernel_is_at_least("6.5") || softirq_policy() != SCHED_OTHER)
        return;
    findings_add(
        list, "softirqs", NULL,
        "ksoftirqd takes turns with ordinary programs, so packets may be milliseconds late");
    findings_mend(list, GRADE_WARNING,
                  "run 'pgrep ksoftirqd | xargs -n1 chrt -f -p 50', or use Linux 6.5 or later");
}

void examine_timers(const struct timer_lateness *lateness, finding_list *list)
{
    examine_clock(list);
    examine_softirqs(list);
    findings_add(list, "realtime", NULL, "%sreal-time scheduling",
                 lateness->realtime ? "" : "lacks ");
    if (!lateness->realtime)
        findings_mend(list, GRADE_WARNING,
                      "grant CAP_SYS_NICE, and give the control group real-time runtime");
    findings_add(list, "timers", NULL,
                 "late by %s (median), %s (99%%), %s (99.9%%), %s (most); allow 'processing: %s'",
                 units_time(lateness->p50).text, units_time(lateness->p99).text,
                 units_time(lateness->p999).text, units_time(lateness->max).text,
                 units_time(timer_lateness_allowance(lateness->p999)).text);
    if (lateness->p999 > TOLERABLE_LATENESS)
        findings_mend(list, GRADE_WARNING,
                      "run 'tuned-adm profile network-latency', pin a virtual machine's cores, or "
                      "give the agent an isolated core with --busy-poll");
}
