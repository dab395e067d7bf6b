// SPDX-License-Identifier: BSD-2-Clause
/*
 * Walks a BPF hash map, whose present entry may be deleted on the way:
 *
 *     for (struct map_walk walk = MAP_WALK(map, key); map_walk_next(&walk);)
 *
 * Asked what follows a key that has gone, the kernel starts again. So the walk keeps one key ahead.
 */
#pragma once

#include <bpf/bpf.h>
#include <stdbool.h>
#include <string.h>

struct map_walk {
    int map;
    void *key, *ahead;
    size_t key_size;
    bool started, more;
};

/* `key` is a variable of the map's key type, which gets each key in turn. */
#define MAP_WALK(map, key) ((struct map_walk){map, &(key), (char[sizeof(key)]){0}, sizeof(key)})

static inline bool map_walk_next(struct map_walk *walk)
{
    if (!walk->started)
        walk->more = !bpf_map_get_next_key(walk->map, NULL, walk->ahead);
    walk->started = true;
    if (!walk->more)
        return false;
    memcpy(walk->key, walk->ahead, walk->key_size);
    walk->more = !bpf_map_get_next_key(walk->map, walk->key, walk->ahead);
    return true;
}
