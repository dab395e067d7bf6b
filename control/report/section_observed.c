// SPDX-License-Identifier: BSD-2-Clause
/* The latencies that the agents observed of the flows' real packets. */
#include <sys/param.h>

#include "control/report/sections.h"
#include "lib/index.h"

static void write_row(struct page *page, const struct result_flow *flow,
                      const struct result_observed *seen)
{
    page_row(page);
    page_flow_cell(page, flow);
    page_cell(page, seen->listener ? page_ends(flow->from, seen->listener).text
                                   : page_flow_ends(flow).text);
    page_cell(page, phrase_window(flow->earliest, flow->latest).text);
    page_cell(page, phrase_count(seen->packets).text);
    page_cell_if(page, seen->in_window < seen->packets,
                 phrase_percent(seen->in_window / seen->packets).text);
    for (size_t i = 0; i < ARRAY_SIZE(seen->latency); i++)
        page_cell(page, phrase_time(seen->latency[i]).text);
}

void section_observed(struct page *page)
{
    size_t rows = page->observed.count, shown = MIN(rows, PAGE_MAX_ROWS);

    if (!rows)
        return;
    markup(page->out, "<h2>Latency as the agents observed it</h2>\n<p>These figures are of every "
                      "packet that was held. They include any wait for the flow's envelope, and "
                      "take each link's delay as planned.</p>\n");
    page_table_begin(page, "observed",
                     "Flow|Ends|>Window|>Packets|>In window|>Minimum|>Median|>p99|>p99.9|>Maximum",
                     rows);
    for (const struct result_observed *seen = page->observed.at; seen < page->observed.at + shown;
         seen++) {
        uint32_t flow = result_find_flow(page->result, seen->flow);

        if (flow != NO_INDEX)
            write_row(page, &page->result->flows.at[flow], seen);
    }
    page_table_end(page, shown, rows);
}
