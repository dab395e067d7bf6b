// SPDX-License-Identifier: BSD-2-Clause
/*
 * Writes nested values as JSON text, as YAML text, or into Jansson's objects, so that a format is
 * described once for all three. `key` is the value's key in a mapping, and NULL elsewhere.
 */
#pragma once

#include <jansson.h>
#include <stdint.h>
#include <stdio.h>

#include "control/model/problem.h"
#include "lib/vec.h"

enum emit_style {
    EMIT_JSON,
    EMIT_YAML,
    EMIT_OBJECTS
};

enum emit_layout {
    ON_ONE_LINE,
    ON_LINES /* a member a line; only within others that are */
};

struct emit_frame {
    bool is_map;
    enum emit_layout layout;
    size_t count;
    json_t *object;
};

/* Start with {style, out}. Closing the outermost value frees what the emitter holds. */
struct emitter {
    enum emit_style style;
    FILE *out;
    json_t *root; /* the result of EMIT_OBJECTS, for the caller to release */
    VEC(struct emit_frame) open;
    size_t buffered;
    char buffer[2048];
};

void emit_map(struct emitter *emitter, const char *key, enum emit_layout layout);
void emit_list(struct emitter *emitter, const char *key, enum emit_layout layout);
void emit_close(struct emitter *emitter);

/* NULL is written as null. */
void emit_text(struct emitter *emitter, const char *key, const char *text);
/* A few bytes of our own that YAML takes without quotes, such as "1.5ms". */
void emit_word(struct emitter *emitter, const char *key, const char *word);
void emit_integer(struct emitter *emitter, const char *key, int64_t number);
/* In the fewest digits that read back exactly. */
void emit_number(struct emitter *emitter, const char *key, double number);
void emit_bool(struct emitter *emitter, const char *key, bool value);

/* Nothing for an empty list. */
void emit_names(struct emitter *emitter, const char *key, const name_list *names);
/* The names of the nodes, as a list. */
void emit_nodes(struct emitter *emitter, const char *key, const struct problem *problem,
                const uint32_t *nodes, size_t count);
/* "from" and "to", which is a list where the flow has several listeners. */
void emit_ends(struct emitter *emitter, const struct problem *problem, const struct flow *flow);
/* Nothing for an address that is not given. */
void emit_mac(struct emitter *emitter, const char *key, const struct mac *mac);
/* The fields that are given, under the keys of the native format. */
void emit_match(struct emitter *emitter, const char *key, const struct match *match);
