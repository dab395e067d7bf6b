// SPDX-License-Identifier: BSD-2-Clause
/* One spelling for texts that look the same to a person. */
#pragma once

#include <stdbool.h>

#include "lib/index.h"
#include "lib/vec.h"

/*
 * Joins letters with their accents (Unicode's NFC), makes full-width signs and curly quotes plain,
 * and trims white space and makes each run of it one space. The caller frees the result.
 */
NEVER_NULL char *names_normalise(const char *text);
/* The same, and in one letter case. */
NEVER_NULL char *names_normalise_case(const char *text);

bool names_look_alike(const char *a, const char *b);

struct spelling {
    char *folded;
    uint32_t position;
};

/*
 * Positions by name, in any spelling that looks the same. A zeroed one is empty. It keeps the
 * caller's pointers, so each name must outlive its entry.
 */
struct names {
    struct index exact;
    VEC(struct spelling) spellings; /* of those names that folding changes */
    struct index folded;            /* into that list */
};

/* Putting a name again replaces its position. */
void names_put(struct names *names, const char *name, uint32_t position);
void names_remove(struct names *names, const char *name);
/* NO_INDEX if no name looks like this one. The same spelling is preferred. */
uint32_t names_find(const struct names *names, const char *name);
void names_free(struct names *names);
