// SPDX-License-Identifier: BSD-2-Clause
/* Time daemons that slew the clock, or are allowed to. */
#include <glob.h>
#include <math.h>
#include <string.h>

#include "control/host/examine.h"

/* See chrony.conf(5). */
#define CHRONY_DEFAULT_PPM 83333.333
#define ADVISED_PPM 100
#define MAX_INCLUDE_DEPTH 10
#define SPACES " \t\r\n"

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
        examine_read_line(path, name, sizeof(name));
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
