// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/row_text.h"

#include <string.h>

#include "lib/text/number.h"

void line_append(text_line *text, const char *more)
{
    size_t length = strlen(more);

    vec_reserve(text, text->count + length + 1);
    memcpy(text->at + text->count, more, length + 1);
    text->count += length;
}

void line_append_path(text_line *text, const struct problem *problem, const struct flow *flow,
                      const struct route *route)
{
    line_append(text, problem->nodes.at[flow->from].name);
    for (uint32_t i = 0; i < route->hop_count; i++) {
        const struct link *link = &problem->links.at[route->hops[i].link];

        line_append(text, " > ");
        line_append(text, problem->nodes.at[link->to].name);
        if (link->parallel) {
            line_append(text, " (link ");
            line_append(text, number_exact(link->parallel + 1).text);
            line_append(text, ")");
        }
    }
}
