// SPDX-License-Identifier: BSD-2-Clause
#include "control/cli/common/planning.h"

#include <string.h>

#include "glbf/limits.h"
#include "lib/log.h"
#include "lib/text/text.h"

#define PROGRESS_INTERVAL (200 * NS_PER_MS)

struct option_spec planning_flags_group(struct planning_flags *flags)
{
    const struct option_spec specs[] = {
        {"order", OPTION_CHOICE, &flags->order, "best|file",
         "admit the most weight, or first come first served (best)"},
        {"minimise", OPTION_CHOICE, &flags->minimise, MINIMISE_WORDS,
         "among plans that admit as much, seek the least of this (nothing)"},
        {"ignore", OPTION_LIST, &flags->ignore, "WORD,...",
         "any of reliability,protection,anti-affinity,candidates"},
        {"priorities", OPTION_COUNT, &flags->priorities, "N", "how many priority classes to use", 1,
         GLBF_PRIORITIES},
        {0},
    };
    static struct option_spec table[ARRAY_SIZE(specs)];

    return (struct option_spec){NULL, OPTION_GROUP, memcpy(table, specs, sizeof(specs))};
}

/* A plan that is quickly made shows none. */
static void show_progress(size_t done, size_t total)
{
    static ns_t shown;
    ns_t now = ns_now();

    shown = shown ?: now;
    if (now - shown >= PROGRESS_INTERVAL) {
        shown = now;
        log_progress("placing flows: %zu%%", total ? 100 * done / total : 0);
    }
}

static int add_ignores(const char *list, unsigned *ignore, struct error *err)
{
    for (size_t length; *list; list += length + strspn(list + length, ", ")) {
        length = strcspn(list, ", ");

        int bit = words_find(IGNORE_WORDS, list, length);

        if (bit < 0)
            return error_input(err,
                               "--ignore: got '%.*s', expected any of %s, with commas between them",
                               (int)length, list, IGNORE_WORDS);
        *ignore |= 1U << bit;
    }
    return 0;
}

int planning_options(struct planning_flags *flags, struct plan_options *out, struct error *err)
{
    int code = 0;

    *out = (struct plan_options){.order = flags->order,
                                 .minimise = flags->minimise,
                                 .priorities = flags->priorities,
                                 .progress = show_progress};
    vec_each (list, &flags->ignore)
        code = code ?: add_ignores(*list, &out->ignore, err);
    vec_free(&flags->ignore);
    return code;
}

size_t planning_count_admitted(const struct plan *plan)
{
    size_t count = 0;

    vec_each (placement, &plan->flows)
        count += placement->admitted;
    return count;
}
