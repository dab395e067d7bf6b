// SPDX-License-Identifier: BSD-2-Clause
/*
 * Hash tables from a number or a name to a position in an array. A zeroed one is empty.
 * A table of names keeps the caller's pointers, so each name must outlive its entry.
 * One table holds one kind of key.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define NO_INDEX UINT32_MAX

struct index {
    struct index_slot *slots;
    size_t count, capacity;
};

/* The getters return NO_INDEX for an absent key. Putting a key again replaces its position. */
uint32_t index_get(const struct index *index, uint64_t key);
void index_put(struct index *index, uint64_t key, uint32_t position);
void index_remove(struct index *index, uint64_t key);

/* The name to look up need not end in a NUL. */
uint32_t index_get_name(const struct index *index, const char *name, size_t length);
void index_put_name(struct index *index, const char *name, uint32_t position);
void index_remove_name(struct index *index, const char *name);

void index_free(struct index *index);

static inline uint64_t index_pair(uint32_t first, uint32_t second)
{
    return (uint64_t)first << 32 | second;
}
