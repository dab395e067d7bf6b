// SPDX-License-Identifier: BSD-2-Clause
/* A report while it is written: what its sections and figures share. */
#pragma once

#include "control/report/input/groups.h"
#include "control/report/input/observed.h"
#include "control/report/page/map.h"
#include "control/report/page/ranking.h"

#define PAGE_MAX_ROWS 10000

/* Where a figure's SVG lies in the page, and what its file is called. */
struct page_figure {
    long start, end;
    char name[96];
};

struct page {
    FILE *out;
    const struct result *result;
    observed_list observed;
    struct map map;
    struct result_groups groups;
    ranking flows;    /* the admitted ones, those that most need attention first */
    ranking detailed; /* those that get a section of their own, in its order */
    bool *has_detail; /* for each flow of the result */
    VEC(struct page_figure) figures;
};

void page_free(struct page *page);

/*
 * Opens a numbered figure and its SVG. `kind` is a word for the file's name, and `flow` may be
 * NULL. One of HALF_WIDTH shares its row.
 */
void page_figure_begin(struct page *page, const char *kind, const struct result_flow *flow,
                       double width, double height, const char *title);
/* The caption, which is plain text, follows the title. */
PRINTF(3) void page_figure_end(struct page *page, const char *title, const char *format, ...);

/*
 * `columns` is as in "Flow|>Sent:Packets|>Bytes". '>' marks a column of numbers, and a colon
 * follows the title of a group of columns, which lasts until the next.
 */
void page_table_begin(struct page *page, const char *id, const char *columns, size_t rows);
/* Says so if only `shown` of the `rows` were written. */
void page_table_end(struct page *page, size_t shown, size_t rows);
/* A row needs no end. Each cell is plain text. */
void page_row(struct page *page);
void page_cell(struct page *page, const char *text);
void page_cell_if(struct page *page, bool alarming, const char *text);
/* Links to the flow's section, if it has one. */
void page_flow_cell(struct page *page, const struct result_flow *flow);
/* The median, p99 and maximum of a run or a listener, its share in the window, and its loss. */
void page_outcome_cells(struct page *page, const struct result_flow *flow,
                        const struct flow_result *run);
void page_verdict(struct page *page, enum result_verdict verdict);

/* Items with commas between them. Set the first two fields. */
struct page_list {
    struct page *page;
    size_t most, count;
};

/* Counts an item, and returns whether there is room for the caller to write it. */
bool page_list_item(struct page_list *list);
/* Says how many were left out. */
void page_list_end(const struct page_list *list);
/* A whole list of names. */
void page_names(struct page *page, const text_list *names, size_t most);

/* The names of the route's nodes. */
void page_route(struct page *page, const struct result_flow *flow,
                const struct result_route *route);

/* A node's name, short enough for a label or a cell. */
struct phrase page_node_name(const struct page *page, uint32_t node);
/* "a → b", "a → b, c", "a → 5 listeners", or for one direction of a conversation "a ⇄ b". */
struct phrase page_flow_ends(const struct result_flow *flow);
/* "a → b". Either name may be NULL. */
struct phrase page_ends(const char *from, const char *to);
