// SPDX-License-Identifier: BSD-2-Clause
/* What produced the result. */
#include <math.h>
#include <string.h>

#include "control/report/sections.h"

static void write_fact(struct page *page, const char *name, const char *value)
{
    if (value)
        markup(page->out, "<dt>%s<dd>%s\n", name, value);
}

/* The run's own value, or else each different kernel or hold that the nodes have. */
static void write_node_fact(struct page *page, const char *name, const char *of_run, bool kernel)
{
    struct index seen = {0};

    write_fact(page, name, of_run);
    vec_each (node, &page->result->nodes) {
        const char *value = kernel ? node->kernel : node->hold;

        if (of_run || !value || index_get_name(&seen, value, strlen(value)) != NO_INDEX)
            continue;
        if (seen.count)
            markup(page->out, "<dd>%s\n", value);
        else
            write_fact(page, name, value);
        index_put_name(&seen, value, 0);
    }
    index_free(&seen);
}

void section_provenance(struct page *page)
{
    const struct result *result = page->result;
    const struct result_run *run = &result->run;

    markup(page->out, "<footer><h2>How this was made</h2>\n<dl>");
    if (run->command)
        markup(page->out, "<dt>Command<dd><code>%s</code>\n", run->command);
    write_fact(page, "Started", run->started);
    write_node_fact(page, "Kernel", run->kernel, true);
    write_node_fact(page, "Hold back end", run->hold, false);
    write_fact(page, "Traffic pattern", run->pattern);
    vec_each (cut, &run->cuts) {
        markup(page->out, "<dt>Cut<dd>%s – %s at %s", result->nodes.at[cut->a].name,
               result->nodes.at[cut->b].name, phrase_time(cut->at).text);
        if (!isnan(cut->mended))
            markup(page->out, ", mended at %s", phrase_time(cut->mended).text);
    }
    write_fact(page, "Calculus", result->calculus);
    vec_each (requirement, &result->ignored)
        write_fact(page, "Ignored", *requirement);
    if (run->version)
        markup(page->out, "<dt>Measured by<dd>glbf %s\n", run->version);
    write_fact(page, "Drawn by", "glbf " GLBF_VERSION);
    markup(page->out, "</dl></footer>\n");
}
