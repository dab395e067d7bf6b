// SPDX-License-Identifier: BSD-2-Clause
#include "control/machine/examine.h"

#include <glob.h>
#include <math.h>
#include <sched.h>
#include <string.h>

#include "lib/os/kernel_version.h"
#include "lib/text/units.h"

/* Past this, timers use up most of the window of a flow that asks for a millisecond. */
#define TOLERABLE_LATENESS (500 * NS_PER_US)
/* See chrony.conf(5). */
#define CHRONY_DEFAULT_PPM 83333.333
#define ADVISED_PPM 100
#define MAX_INCLUDE_DEPTH 10
#define SPACES " \t\r\n"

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

/* Reads a one-line kernel file. The line is empty if the file is absent. */
static void read_line(const char *path, char *line, int size)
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

    read_line("/proc/sys/net/core/bpf_jit_enable", setting, sizeof(setting));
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
    read_line("/sys/devices/system/clocksource/clocksource0/current_clocksource", source,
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
        read_line(path, name, sizeof(name));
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

static void read_configuration(const char *pattern, int depth, double *limit);

static void read_directive(char *line, int depth, double *limit)
{
    char *rest;
    const char *name = strtok_r(line, SPACES, &rest) ?: "";

    for (const char *value; *name && (value = strtok_r(NULL, SPACES, &rest));) {
        AUTO_FREE char *in_folder = xasprintf("%s/*.conf", value);

        if (strcasecmp(name, "maxslewrate") == 0)
            *limit = strtod(value, NULL);
        else if (strcasecmp(name, "include") == 0)
            read_configuration(value, depth + 1, limit);
        else if (strcasecmp(name, "confdir") == 0)
            read_configuration(in_folder, depth + 1, limit);
    }
}

static void read_configuration(const char *pattern, int depth, double *limit)
{
    AUTO_FREE char *line = NULL;
    size_t size = 0;
    glob_t found;

    if (depth > MAX_INCLUDE_DEPTH || glob(pattern, 0, NULL, &found) != 0)
        return;
    for (size_t i = 0; i < found.gl_pathc; i++) {
        FILE *file = fopen(found.gl_pathv[i], "re");

        while (file && getline(&line, &size, file) >= 0)
            read_directive(line, depth, limit);
        if (file)
            fclose(file);
    }
    globfree(&found);
}

/* Its arguments can name another file, give directives in place of one, or spare the clock. */
static void examine_chrony(FILE *arguments, finding_list *list)
{
    const char *usual = access("/etc/chrony/chrony.conf", F_OK) == 0 ? "/etc/chrony/chrony.conf"
                                                                     : "/etc/chrony.conf";
    AUTO_FREE char *path = xstrdup(usual);
    AUTO_FREE char *word = NULL;
    double limit = CHRONY_DEFAULT_PPM;
    bool file_follows = false, has_directives = false;
    size_t size = 0;

    while (getdelim(&word, &size, '\0', arguments) > 0) {
        if (TAKE(file_follows, strcmp(word, "-f") == 0)) {
            free(TAKE(path, xstrdup(word)));
        } else if (strcmp(word, "-x") == 0) {
            return;
        } else if (strchr(word, ' ')) {
            has_directives = true;
            read_directive(word, 0, &limit);
        }
    }
    if (!has_directives)
        read_configuration(path, 0, &limit);
    findings_add(list, "time-daemon", NULL,
                 "chronyd may slew the clock, and with it every hold, by %.3g%%", limit / 1e4);
    if (limit > SLEW_TOLERABLE_PPM)
        findings_mend(list, GRADE_WARNING, "add 'maxslewrate %d' to %s, and restart chrony",
                      ADVISED_PPM, has_directives ? "its arguments" : path);
}

/* chronyd runs as two processes with the same arguments, so the first will do. */
static void examine_daemons(finding_list *list)
{
    glob_t found;

    if (glob("/proc/[0-9]*", 0, NULL, &found) != 0)
        return;
    for (size_t i = 0; i < found.gl_pathc; i++) {
        char path[64], name[32];

        snprintf(path, sizeof(path), "%s/comm", found.gl_pathv[i]);
        read_line(path, name, sizeof(name));
        snprintf(path, sizeof(path), "%s/cmdline", found.gl_pathv[i]);

        FILE *arguments = strcmp(name, "chronyd") == 0 ? fopen(path, "re") : NULL;

        if (arguments) {
            examine_chrony(arguments, list);
            fclose(arguments);
            break;
        }
    }
    globfree(&found);
}

void examine_slew(struct slew_sample start, finding_list *list)
{
    double ppm = slew_between(start, slew_sample());

    examine_daemons(list);
    if (fabs(ppm) <= SLEW_TOLERABLE_PPM)
        return;
    findings_add(list, "slew", NULL, "the clock, and with it every hold, is running %.2f%% %s",
                 fabs(ppm) / 1e4, ppm > 0 ? "fast" : "slow");
    findings_mend(list, GRADE_WARNING,
                  "limit the time daemon to %d ppm: 'maxslewrate %d' for chrony, "
                  "'--max_frequency %d' for phc2sys",
                  ADVISED_PPM, ADVISED_PPM, ADVISED_PPM * 1000);
}
