// SPDX-License-Identifier: BSD-2-Clause
/* The reflectors that answer one probe: who they are, and what each has said. */
#pragma once

#include "control/measure/probe/probe_result.h"
#include "control/measure/probe/requests.h"

/* One of a flow's listeners, as its files or its controller describe it. */
struct known_listener {
    char *name;
    struct prefix address; /* or none */
};

typedef VEC(struct known_listener) known_listener_list;

struct probe_listener {
    union endpoint from; /* of its replies */
    uint32_t known;      /* its position among the known ones, or NO_INDEX */
    struct clocks clocks;
    struct probe_series flow, direct;
    struct probe_requests clock_packets;
    struct probe_result result;
};

/* Set the first two fields and zero the rest. */
struct probe_listeners {
    struct probe_requests *requests;
    const known_listener_list *known;

    VEC(struct probe_listener *) all;
    bool closed;        /* the test packets have started, so no other can join */
    bool had_latecomer; /* one answered too late for that */
};

/* Enters the replies that are waiting. The first answer of a reflector makes it a listener. */
void listeners_read(struct probe_listeners *listeners);
/* Admits no more, and puts them in the order of the known ones. */
void listeners_close(struct probe_listeners *listeners);
/* Moves their results out, and adds those who make up the number that was `expected`. */
void listeners_take_results(struct probe_listeners *listeners, size_t expected,
                            struct probe_results *out);
void listeners_free(struct probe_listeners *listeners);

/* The position of the first listener whose address this host has, or NO_INDEX. */
uint32_t known_listeners_find_local(const known_listener_list *known);
void known_listeners_free(known_listener_list *known);
