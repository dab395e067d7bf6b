// SPDX-License-Identifier: BSD-2-Clause
#include "lib/index.h"

#include <stdbool.h>
#include <string.h>

#include "lib/alloc.h"

/* Open addressing with linear probing, at most two thirds full. */
struct index_slot {
    union {
        uint64_t number;
        const char *name;
    };
    uint32_t hash; /* 0 marks a free slot */
    uint32_t position;
};

struct index_key {
    uint64_t number;
    const char *name;
    size_t length;
    uint32_t hash;
};

/* Every bit of the number reaches the middle of the product, which the hash is taken from. */
static struct index_key number_key(uint64_t number)
{
    unsigned __int128 product = (unsigned __int128)number * UINT64_C(0x9e3779b97f4a7c15);
    uint32_t hash = (uint32_t)(product >> 64) ^ (uint32_t)(product >> 32);

    return (struct index_key){.number = number, .hash = hash | 1U << 31};
}

static struct index_key name_key(const char *name, size_t length)
{
    uint64_t hash = length;

    for (size_t i = 0; i < length; i++)
        hash = (hash ^ (unsigned char)name[i]) * UINT64_C(0x100000001b3);
    return (struct index_key){.name = name, .length = length, .hash = number_key(hash).hash};
}

static inline bool holds(const struct index_slot *slot, struct index_key key)
{
    if (slot->hash != key.hash)
        return false;
    if (!key.name)
        return slot->number == key.number;
    return strnlen(slot->name, key.length + 1) == key.length &&
           memcmp(slot->name, key.name, key.length) == 0;
}

/* The key's slot, or the free one where it belongs. */
static inline struct index_slot *find(const struct index *index, struct index_key key)
{
    size_t mask = index->capacity - 1, at = key.hash & mask;

    while (index->slots[at].hash && !holds(&index->slots[at], key))
        at = (at + 1) & mask;
    return &index->slots[at];
}

static void grow(struct index *index)
{
    size_t capacity = index->capacity ? 2 * index->capacity : 16;
    struct index_slot *slots = xcalloc(capacity, sizeof(*slots));

    for (size_t i = 0; i < index->capacity; i++) {
        size_t at = index->slots[i].hash & (capacity - 1);

        if (!index->slots[i].hash)
            continue;
        while (slots[at].hash)
            at = (at + 1) & (capacity - 1);
        slots[at] = index->slots[i];
    }
    free(index->slots);
    index->slots = slots;
    index->capacity = capacity;
}

static inline uint32_t get(const struct index *index, struct index_key key)
{
    const struct index_slot *slot = index->count ? find(index, key) : NULL;

    return slot && slot->hash ? slot->position : NO_INDEX;
}

static void put(struct index *index, struct index_key key, uint32_t position)
{
    if (3 * (index->count + 1) > 2 * index->capacity)
        grow(index);

    struct index_slot *slot = find(index, key);

    index->count += !slot->hash;
    *slot = (struct index_slot){.number = key.number, .hash = key.hash, .position = position};
    if (key.name)
        slot->name = key.name;
}

static void drop(struct index *index, struct index_key key)
{
    if (get(index, key) == NO_INDEX)
        return;

    size_t mask = index->capacity - 1, hole = find(index, key) - index->slots;

    /* Pull back each later entry whose probe sequence passes through the hole. */
    for (size_t at = (hole + 1) & mask; index->slots[at].hash; at = (at + 1) & mask) {
        if (((at - index->slots[at].hash) & mask) >= ((at - hole) & mask)) {
            index->slots[hole] = index->slots[at];
            hole = at;
        }
    }
    index->slots[hole].hash = 0;
    index->count--;
}

uint32_t index_get(const struct index *index, uint64_t key)
{
    return get(index, number_key(key));
}

void index_put(struct index *index, uint64_t key, uint32_t position)
{
    put(index, number_key(key), position);
}

void index_remove(struct index *index, uint64_t key)
{
    drop(index, number_key(key));
}

uint32_t index_get_name(const struct index *index, const char *name, size_t length)
{
    return get(index, name_key(name, length));
}

void index_put_name(struct index *index, const char *name, uint32_t position)
{
    put(index, name_key(name, strlen(name)), position);
}

void index_remove_name(struct index *index, const char *name)
{
    drop(index, name_key(name, strlen(name)));
}

void index_free(struct index *index)
{
    free(index->slots);
    *index = (struct index){0};
}
