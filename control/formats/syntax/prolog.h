// SPDX-License-Identifier: BSD-2-Clause
/* The clauses of a Prolog file. Only facts whose arguments are names, numbers or lists are parsed.
 */
#pragma once

#include "control/formats/syntax/source.h"
#include "lib/arena.h"

/* A list is followed by its items. */
struct term {
    const char *text; /* not NUL-terminated; NULL for a list */
    uint32_t length;  /* of the text, or of the list */
};

struct clause {
    uint32_t line;
    struct term name; /* empty for a directive */
    bool is_fact;     /* otherwise a rule or a directive, and the arguments are not read */
    unsigned arity;
    VEC(struct term) terms;
};

struct prolog {
    struct source *source;
    const char *at;
    uint32_t line;
    struct clause clause;
    struct arena unescaped;
};

struct prolog prolog_open(struct source *source);
void prolog_close(struct prolog *prolog);

/* The next clause, valid until the one after it. NULL at the end of the file or after an error. */
const struct clause *prolog_next(struct prolog *prolog);
