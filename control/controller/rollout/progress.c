// SPDX-License-Identifier: BSD-2-Clause
/* How far the rollout has come, for those who wait for it or report on it. */
#include "control/controller/rollout/rollout_private.h"

enum progress rollout_node_progress(const struct rollout *rollout, uint32_t node)
{
    const struct site *site = rollout_site(rollout, node);

    if (!site || site_is_current(site))
        return PROGRESS_DONE;
    return site_is_held(site) ? PROGRESS_HELD : PROGRESS_MOVING;
}

struct flow_progress rollout_flow_progress(const struct rollout *rollout, uint32_t flow)
{
    const struct entry *entry = rollout_entry(rollout, flow);

    if (!entry || !entry->unsettled)
        return (struct flow_progress){PROGRESS_DONE, true};

    bool egress_done = !entry->wanted || entry->egress.has;

    if (end_is_settled(entry, &entry->ingress) && !entry->behind_slower)
        return (struct flow_progress){PROGRESS_DONE, egress_done};
    return (struct flow_progress){entry->state == ENTRY_HELD ? PROGRESS_HELD : PROGRESS_MOVING,
                                  egress_done, entry->held_by};
}

const Glbf__Control__Form *rollout_confirmed(const struct rollout *rollout, uint32_t flow)
{
    const struct entry *entry = rollout_entry(rollout, flow);

    return entry && entry->ingress.has ? entry->ingress.has->is : NULL;
}

Glbf__Control__Handover *rollout_handover(const struct rollout *rollout, uint32_t flow, ns_t now,
                                          struct arena *arena)
{
    const struct entry *entry = rollout_entry(rollout, flow);

    if (!entry)
        return NULL;

    Glbf__Control__Handover *handover = MESSAGE_NEW(arena, glbf__control__handover);
    const struct end *ingress = &entry->ingress;
    const struct form *kept = NULL;
    size_t count = entry->leaving.count;

    handover->sending = ingress->sending && ingress->sent != ingress->has;
    handover->sent = handover->sending && ingress->sent ? ingress->sent->is : NULL;
    handover->paced = entry->next_step > now;
    handover->leaving = arena_array(arena, count, sizeof(*handover->leaving));
    for (size_t i = 0; i < count; i++) {
        const struct form *form = entry->leaving.at[i].form;
        const struct form *after = i + 1 < count ? entry->leaving.at[i + 1].form : ingress->has;

        /* A re-split may leave hundreds of steps behind. */
        if (form_is_between(form, kept, after))
            continue;
        handover->leaving[handover->n_leaving++] = form->is;
        kept = form;
    }
    return handover;
}

bool rollout_node_configured(const struct rollout *rollout, uint32_t node)
{
    const struct site *site = rollout_site(rollout, node);

    return site && site->has.node;
}

const char *rollout_node_refusal(const struct rollout *rollout, uint32_t node)
{
    const struct site *site = rollout_site(rollout, node);

    return site ? site->refusal : NULL;
}

bool rollout_node_settled(const struct rollout *rollout, uint32_t node)
{
    const struct site *site = rollout_site(rollout, node);

    return !site || (site_is_current(site) && site->has.exact && !site->flows_left);
}

bool rollout_next_unsettled(const struct rollout *rollout, size_t *cursor,
                            struct unsettled_flow *out)
{
    if (*cursor >= rollout->unsettled.count)
        return false;

    const struct entry *entry = rollout->unsettled.at[(*cursor)++];

    *out = (struct unsettled_flow){entry->id, entry->ingress.node, entry->egress.node};
    return true;
}
