// SPDX-License-Identifier: BSD-2-Clause
/* The figures. Each writes nothing if the result lacks what it shows. */
#pragma once

#include "control/report/page/page.h"

/* One map has as many flows as there are colours. */
#define FLOWS_ON_A_MAP 7

extern const char *const figure_colours[FLOWS_ON_A_MAP];

/* Of all flows. */
void figure_errors(struct page *page);
void figure_spreads(struct page *page);
void figure_routes(struct page *page);
void figure_load(struct page *page);
void figure_risks(struct page *page);
void figure_domains(struct page *page);
void figure_idle(struct page *page);
void figure_domain_shares(struct page *page);

/* Of one flow. */
void figure_flow_routes(struct page *page, const struct result_flow *flow);
void figure_tree(struct page *page, const struct result_flow *flow);
void figure_timeline(struct page *page, const struct result_flow *flow);
void figure_distribution(struct page *page, const struct result_flow *flow);
void figure_variation(struct page *page, const struct result_flow *flow);
void figure_skew(struct page *page, const struct result_flow *flow);
void figure_listener_budgets(struct page *page, const struct result_flow *flow);
void figure_budget(struct page *page, const struct result_flow *flow);
