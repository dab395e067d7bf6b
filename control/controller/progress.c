/* How far the rollout has come, for those who wait for it or report on it. */
#include "control/controller/rollout_private.h"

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
