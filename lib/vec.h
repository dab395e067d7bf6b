// SPDX-License-Identifier: BSD-2-Clause
/* Growable arrays. A zeroed one is empty. Pushing may move the items. */
#pragma once

#include "lib/alloc.h"

#define VEC(type)                                                                                  \
    struct {                                                                                       \
        __typeof__(type) *at;                                                                      \
        size_t count, capacity;                                                                    \
    }

#define vec_reserve(vec, wanted)                                                                   \
    do {                                                                                           \
        size_t wanted_ = (wanted);                                                                 \
        if (wanted_ > (vec)->capacity) {                                                           \
            (vec)->capacity = wanted_ > 2 * (vec)->capacity ? wanted_ : 2 * (vec)->capacity;       \
            (vec)->at = xreallocarray((vec)->at, (vec)->capacity, sizeof(*(vec)->at));             \
        }                                                                                          \
    } while (0)

#define vec_push(vec, ...)                                                                         \
    do {                                                                                           \
        __typeof__(*(vec)->at) pushed_ = (__VA_ARGS__);                                            \
        vec_reserve(vec, (vec)->count + 1);                                                        \
        (vec)->at[(vec)->count++] = pushed_;                                                       \
    } while (0)

/* Declares `item`, a pointer to each element in turn. */
#define vec_each(item, vec)                                                                        \
    for (__typeof__(*(vec)->at) *(item) = (vec)->at; (item) && (item) < (vec)->at + (vec)->count;  \
         (item)++)

#define vec_free(vec)                                                                              \
    do {                                                                                           \
        free((vec)->at);                                                                           \
        (vec)->at = NULL;                                                                          \
        (vec)->count = (vec)->capacity = 0;                                                        \
    } while (0)
