// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/rollout/old_load.h"

/* A table gives the id of the flow that has a claim, or this. No flow has the id 0. */
#define SEVERAL 0

static void claim(struct index *table, uint64_t key, uint32_t flow)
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
static uint64_t match_key(const struct form *form)
{
    return message_hash(form->is->ingress->match) + form->is->source;
}

unsigned claims_add(struct claims *claims, const struct form *old, const struct form *wanted,
                    unsigned kinds)
{
    unsigned found = 0;

    if (!old || old == wanted)
        return 0;

    uint32_t flow = old->is->ingress->id;

    for (struct form_hop hop = {0}, next; form_next_hop(old, &hop);) {
        unsigned kind = !form_covers(wanted, old, &hop, &next) ? CLAIM_LOAD
                        : hop.dwell < next.dwell               ? CLAIM_DWELL
                                                               : 0;

        if (claims && (kind & kinds))
            claim(kind == CLAIM_LOAD ? &claims->unwanted_load : &claims->short_dwell, hop.link,
                  flow);
        found |= kind & kinds;
    }
    if ((kinds & CLAIM_MATCH) && !form_same_match(old, wanted)) {
        if (claims)
            claim(&claims->match, match_key(old), flow);
        found |= CLAIM_MATCH;
    }
    return found;
}

bool claims_forbid(const struct claims *claims, const struct form *running,
                   const struct form *wanted)
{
    if (!wanted)
        return false;

    uint32_t flow = wanted->is->ingress->id;

    for (struct form_hop hop = {0}, now; form_next_hop(wanted, &hop);) {
        bool adds_load = !form_covers(running, wanted, &hop, &now);

        if ((adds_load || hop.dwell < now.dwell) &&
            held_by_other(&claims->unwanted_load, hop.link, flow))
            return true;
        if (adds_load && held_by_other(&claims->short_dwell, hop.link, flow))
            return true;
    }
    return claims->match.count > 0 && held_by_other(&claims->match, match_key(wanted), flow);
}

void claims_free(struct claims *claims)
{
    index_free(&claims->unwanted_load);
    index_free(&claims->short_dwell);
    index_free(&claims->match);
}
