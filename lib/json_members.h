// SPDX-License-Identifier: BSD-2-Clause
/* The members of a JSON object that glbf wrote. An absent or mistyped one reads as empty. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

static inline const char *member_text(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key)) ?: "";
}

static inline double member_number(const json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

static inline bool member_flag(const json_t *object, const char *key)
{
    return json_is_true(json_object_get(object, key));
}
