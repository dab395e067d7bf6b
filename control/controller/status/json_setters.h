// SPDX-License-Identifier: BSD-2-Clause
/* Sets members of the status's JSON. */
#pragma once

#include <jansson.h>
#include <sys/param.h>

#include "lib/alloc.h"
#include "lib/text/text.h"

static inline void set_count(json_t *object, const char *key, uint64_t count)
{
    json_object_set_new(object, key, json_integer(MIN(count, INT64_MAX)));
}

static inline void set_flag(json_t *object, const char *key, bool flag)
{
    json_object_set_new(object, key, json_boolean(flag));
}

/* What an agent says need not be UTF-8. */
static inline void set_text(json_t *object, const char *key, const char *text)
{
    AUTO_FREE char *harmless = xstrdup(text);

    text_make_harmless(harmless);
    json_object_set_new(object, key, json_string(harmless));
}

static inline json_t *set_child(json_t *object, const char *key, json_t *child)
{
    json_object_set_new(object, key, child);
    return child;
}

static inline json_t *append_object(json_t *array)
{
    json_t *object = json_object();

    json_array_append_new(array, object);
    return object;
}
