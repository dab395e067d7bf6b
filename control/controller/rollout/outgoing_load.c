// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/rollout/outgoing_load.h"

#include "control/controller/rollout/listeners.h"

/* A table gives the id of the flow that holds a key, or this. No flow has the id 0. */
#define SEVERAL 0

static void hold(struct index *table, uint64_t key, uint32_t flow)
{
    uint32_t holder = index_get(table, key);

    index_put(table, key, holder == NO_INDEX || holder == flow ? flow : SEVERAL);
}

static bool held_by_other(const struct index *table, uint64_t key, uint32_t flow)
{
    uint32_t holder = index_get(table, key);

    return holder != NO_INDEX && holder != flow;
}

/* Two matches with one key would only make a flow wait a little longer. */
static uint64_t match_key(const struct flow_version *version)
{
    return message_hash(version->message->ingress->match) + version->message->source;
}

unsigned outgoing_load_add(struct outgoing_load *outgoing_load, const struct flow_version *old,
                           const struct flow_version *wanted, unsigned kinds)
{
    unsigned found = 0;

    if (!old || old == wanted)
        return 0;

    uint32_t flow = old->message->ingress->id;

    vec_each (crossing, &old->crossings) {
        const struct link_copy *next = flow_version_covers(wanted, old, crossing);
        unsigned kind = !next ? OLD_LOAD : crossing->dwell < next->dwell ? OLD_DWELL : 0;

        if (outgoing_load && (kind & kinds))
            hold(kind == OLD_LOAD ? &outgoing_load->unwanted_load : &outgoing_load->short_dwell,
                 crossing->link, flow);
        found |= kind & kinds;
    }
    if ((kinds & OLD_MATCH) && !flow_version_same_match(old, wanted)) {
        if (outgoing_load)
            hold(&outgoing_load->match, match_key(old), flow);
        found |= OLD_MATCH;
    }
    return found;
}

void outgoing_load_add_hosts(struct outgoing_load *outgoing_load, uint32_t node,
                             const Glbf__EgressFlow *old, const Glbf__EgressFlow *wanted)
{
    for (size_t i = 0; old && i < old->n_hosts; i++)
        if (!listeners_find_alike(wanted, old->hosts[i]))
            hold(&outgoing_load->unwanted_load, index_pair(node, old->hosts[i]->port), old->id);
}

bool outgoing_load_forbids(const struct outgoing_load *outgoing_load,
                           const struct flow_version *running, const struct flow_version *wanted)
{
    if (!wanted)
        return false;

    uint32_t flow = wanted->message->ingress->id;

    vec_each (crossing, &wanted->crossings) {
        const struct link_copy *now = flow_version_covers(running, wanted, crossing);

        if ((!now || crossing->dwell < now->dwell) &&
            held_by_other(&outgoing_load->unwanted_load, crossing->link, flow))
            return true;
        if (!now && held_by_other(&outgoing_load->short_dwell, crossing->link, flow))
            return true;
    }
    return outgoing_load->match.count > 0 &&
           held_by_other(&outgoing_load->match, match_key(wanted), flow);
}

void outgoing_load_free(struct outgoing_load *outgoing_load)
{
    index_free(&outgoing_load->unwanted_load);
    index_free(&outgoing_load->short_dwell);
    index_free(&outgoing_load->match);
}
