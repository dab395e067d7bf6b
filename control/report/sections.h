// SPDX-License-Identifier: BSD-2-Clause
/* The parts of the page, in their order. Each writes nothing if it has nothing to show. */
#pragma once

#include "control/report/page/page.h"

void section_verdict(struct page *page);
void section_flows(struct page *page);
void section_observed(struct page *page);
void section_comparison(struct page *page);
void section_network(struct page *page);
void section_rules(struct page *page);
void section_details(struct page *page);
void section_provenance(struct page *page);

/* The verdict in one sentence with no full stop. */
struct phrase verdict_headline(const struct result *result);
