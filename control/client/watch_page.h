// SPDX-License-Identifier: BSD-2-Clause
/* Lays the live view out as lines of text for a window of any size. No I/O. */
#pragma once

#include "control/client/terminal.h"
#include "control/client/watch_rows.h"

struct page_line {
    char *text; /* harmless, and no wider than the window */
    enum line_style style;
};

typedef VEC(struct page_line) line_list;

struct watch_window {
    size_t columns, rows; /* both 0 for all of both lists, with nothing cut */
    bool only_links;
    size_t first; /* of the list that scrolls. Drawing keeps it within that list. */
    size_t shown; /* how many of that list were drawn */
};

/* `trouble` says why the rows are out of date, or is NULL. */
line_list watch_page_draw(const struct watch_rows *rows, const char *trouble,
                          struct watch_window *window);
void watch_page_free(line_list *lines);
