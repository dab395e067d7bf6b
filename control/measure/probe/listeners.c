// SPDX-License-Identifier: BSD-2-Clause
#include "control/measure/probe/listeners.h"

#include <net/if.h>
#include <string.h>

#include "control/measure/packets/match_socket.h"
#include "lib/log.h"

static bool is_taken(const struct probe_listeners *listeners, uint32_t known)
{
    vec_each (listener, &listeners->all)
        if ((*listener)->known == known)
            return true;
    return false;
}

/* A reflector that was told the flow says which listener it is. Otherwise its address may tell. */
static uint32_t identify(const struct probe_listeners *listeners,
                         const struct probe_message *answer, const union endpoint *from)
{
    struct prefix address = endpoint_address(from);

    for (uint32_t i = 0; i < listeners->known->count; i++) {
        const struct prefix *own = &listeners->known->at[i].address;
        bool same = answer->listener ? answer->listener == i + 1
                                     : own->family && prefix_contains(&address, own);

        if (same && !is_taken(listeners, i))
            return i;
    }
    return listeners->known->count == 1 && !listeners->all.count ? 0 : NO_INDEX;
}

static struct probe_listener *add(struct probe_listeners *listeners,
                                  const struct probe_message *answer, const union endpoint *from)
{
    struct probe_listener *listener = xmalloc(sizeof(*listener));

    *listener = (struct probe_listener){
        .from = *from,
        .known = identify(listeners, answer, from),
        .flow = {&listeners->requests->sender, &listener->clocks, LEG_FLOW},
        .direct = {&listener->clock_packets.sender, &listener->clocks, LEG_DIRECT},
        .clock_packets = REQUESTS_CLOSED,
    };
    vec_push(&listeners->all, listener);
    return listener;
}

/*
 * A reflector answers a group from a port that its kernel chose. When the way back changes, so may
 * its address, and then that port alone tells who it is.
 */
static struct probe_listener *find(const struct probe_listeners *listeners,
                                   const union endpoint *from)
{
    struct prefix address = endpoint_address(from);
    struct probe_listener *by_port = NULL;

    vec_each (listener, &listeners->all) {
        if ((*listener)->from.v4.sin_port != from->v4.sin_port)
            continue;

        struct prefix first = endpoint_address(&(*listener)->from);

        if (prefix_contains(&first, &address))
            return *listener;
        by_port = *listener;
    }
    return listeners->closed ? by_port : NULL;
}

static void enter_reply(const struct probe_message *reply, const struct datagram *datagram,
                        void *context)
{
    struct probe_listeners *listeners = context;
    struct probe_listener *listener = find(listeners, &datagram->from);
    struct prefix address = endpoint_address(&datagram->from);

    if (!listener && reply->query && !listeners->closed &&
        listeners->all.count < GLBF_MAX_LISTENERS)
        listener = add(listeners, reply, &datagram->from);
    if (listener)
        series_enter(&listener->flow, reply, datagram->time);
    else if (!TAKE(listeners->had_latecomer, true))
        log_warning("the reflector at %s answered only after the start, and is left out",
                    prefix_format(&address).text);
}

static void enter_clock_reply(const struct probe_message *reply, const struct datagram *datagram,
                              void *series)
{
    series_enter(series, reply, datagram->time);
}

void listeners_read(struct probe_listeners *listeners)
{
    requests_read(listeners->requests, enter_reply, listeners);
    vec_each (listener, &listeners->all)
        if ((*listener)->clock_packets.sender.planned)
            requests_read(&(*listener)->clock_packets, enter_clock_reply, &(*listener)->direct);
}

static int in_order(const void *one, const void *other)
{
    const struct probe_listener *a = *(void *const *)one, *b = *(void *const *)other;
    struct prefix first = endpoint_address(&a->from), second = endpoint_address(&b->from);

    if (a->known != b->known)
        return a->known < b->known ? -1 : 1;
    return memcmp(first.bytes, second.bytes, sizeof(first.bytes));
}

void listeners_close(struct probe_listeners *listeners)
{
    listeners->closed = true;
    qsort(listeners->all.at, listeners->all.count, sizeof(void *), in_order);
}

void listeners_take_results(struct probe_listeners *listeners, size_t expected,
                            struct probe_results *out)
{
    const known_listener_list *known = listeners->known;

    vec_each (listener, &listeners->all) {
        struct probe_result result = TAKE((*listener)->result, (struct probe_result){0});

        result.name = (*listener)->known == NO_INDEX ? NULL : known->at[(*listener)->known].name;
        vec_push(&out->answered, result);
    }
    for (uint32_t i = 0; i < known->count; i++)
        if (!is_taken(listeners, i))
            vec_push(&out->silent, known->at[i].name);
    /* If some that answered have no name, or not all were expected, who is missing is not known. */
    if (out->answered.count + out->silent.count != expected)
        for (out->silent.count = 0; out->answered.count + out->silent.count < expected;)
            vec_push(&out->silent, NULL);
}

void listeners_free(struct probe_listeners *listeners)
{
    vec_each (listener, &listeners->all) {
        sent_packets_free(&(*listener)->flow.packets);
        sent_packets_free(&(*listener)->direct.packets);
        requests_close(&(*listener)->clock_packets);
        free(*listener);
    }
    vec_free(&listeners->all);
}

uint32_t known_listeners_find_local(const known_listener_list *known)
{
    char device[IF_NAMESIZE];

    vec_each (listener, known)
        if (listener->address.family && match_socket_device(&listener->address, device))
            return listener - known->at;
    return NO_INDEX;
}

void known_listeners_free(known_listener_list *known)
{
    vec_each (listener, known)
        free(listener->name);
    vec_free(known);
}
