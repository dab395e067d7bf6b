// SPDX-License-Identifier: BSD-2-Clause
/* What `glbf doctor` found on a host, and how to mend it. */
#pragma once

#include "lib/vec.h"

/* From best to worst. */
enum grade {
    GRADE_OK,
    GRADE_NOTE,    /* all works, but something else would be better */
    GRADE_SKIPPED, /* could not be checked */
    GRADE_WARNING, /* an agent runs, but its timing or its traffic may suffer */
    GRADE_FAIL,    /* an agent cannot run */
};

struct finding {
    const char *check; /* a name for scripts */
    char *interface;   /* or NULL for the host as a whole */
    enum grade grade;
    char *detail;
    char *mend; /* or NULL */
};

/* A zeroed list is empty. */
typedef VEC(struct finding) finding_list;

/* Adds a finding that is GRADE_OK. It keeps the pointer `check`. */
PRINTF(4)
void findings_add(finding_list *list, const char *check, const char *interface, const char *format,
                  ...);
/* Gives the latest finding another grade, and says how to mend it. */
PRINTF(3) void findings_mend(finding_list *list, enum grade grade, const char *format, ...);

size_t findings_count(const finding_list *list, enum grade grade);
void findings_free(finding_list *list);
