// SPDX-License-Identifier: BSD-2-Clause
/* Decides which form each end of an unsettled flow may be given now. */
#include <sys/param.h>

#include "control/controller/rollout/old_load.h"
#include "control/controller/rollout/rollout_private.h"

static unsigned claim_installed(struct claims *claims, const struct entry *entry)
{
    return claims_add(claims, entry->ingress.has, entry->wanted, CLAIM_ALL) |
           claims_add(claims, entry->ingress.sent, entry->wanted, CLAIM_ALL);
}

static bool has_landed(const struct leaving *leaving, ns_t now)
{
    return leaving->since + form_flight_time(leaving->form) <= now;
}

/* A short dwell hurts only its own flow, so it is not kept for a sender beyond its envelope. */
static void claim_leaving(struct claims *claims, const struct entry *entry, ns_t now)
{
    vec_each (leaving, &entry->leaving)
        claims_add(claims, leaving->form, entry->wanted,
                   CLAIM_LOAD | (has_landed(leaving, now) ? 0 : CLAIM_DWELL));
}

static void keep_ports(struct rollout *rollout, const struct entry *entry, const struct form *form)
{
    for (struct form_hop hop = {0}; form != entry->wanted && form_next_hop(form, &hop);) {
        struct site *ends[] = {rollout_site(rollout, hop.link >> 32),
                               rollout_site(rollout, hop.next_node)};

        for (int i = 0; i < 2; i++)
            if (ends[i])
                ends[i]->old_forms = true;
    }
}

static uint32_t replicas(const struct form *form)
{
    return form ? form->is->egress->replicas : 0;
}

static void consider(struct form **widest, struct form *form)
{
    if (replicas(form) > replicas(*widest))
        *widest = form;
}

/* The egress must be ready for every form whose packets may arrive. */
static void decide_egress(struct rollout *rollout, struct entry *entry)
{
    struct end *egress = &entry->egress;
    struct form *widest = entry->wanted;

    consider(&widest, entry->ingress.has);
    consider(&widest, entry->ingress.sent);
    vec_each (leaving, &entry->leaving)
        consider(&widest, leaving->form);
    form_set(&egress->next, rollout_site(rollout, egress->node) ? widest : NULL);
    if (egress->has && widest && message_equal(egress->has->is->egress, widest->is->egress))
        form_set(&egress->has, widest);
}

static void note_use(struct rollout *rollout, const struct entry *entry)
{
    const struct end *ends[] = {&entry->ingress, &entry->egress};

    keep_ports(rollout, entry, entry->ingress.has);
    keep_ports(rollout, entry, entry->ingress.sent);
    vec_each (leaving, &entry->leaving)
        keep_ports(rollout, entry, leaving->form);
    for (int i = 0; i < 2; i++) {
        struct site *site = rollout_site(rollout, ends[i]->node);

        if (site && (ends[i]->has != entry->wanted || ends[i]->sending))
            site->flows_left = true;
    }
}

static void wait_for(struct entry *entry, const struct site *site)
{
    if (site && site_is_held(site)) {
        entry->state = ENTRY_HELD;
        entry->held_by = site->id;
    }
}

/* Whether the egress and every later node on the wanted routes can take the flow's packets. */
static bool way_is_ready(const struct rollout *rollout, struct entry *entry)
{
    const struct end *egress = &entry->egress;
    uint32_t needed = replicas(entry->wanted);
    bool ready =
        replicas(egress->has) >= needed && (!egress->sending || replicas(egress->sent) >= needed);

    if (!ready)
        wait_for(entry, rollout_site(rollout, egress->node));
    for (struct form_hop hop = {0}, now; form_next_hop(entry->wanted, &hop);) {
        const struct site *site = rollout_site(rollout, hop.next_node);

        if (site && site_is_current(site))
            continue;
        /* After a restart nothing is known of a node, but it does carry the running form. */
        if (site && !site->has.node && form_covers(entry->ingress.has, entry->wanted, &hop, &now))
            continue;
        wait_for(entry, site);
        ready = false;
    }
    return ready;
}

static void take_step(struct rollout *rollout, struct entry *entry, ns_t now)
{
    struct end *ingress = &entry->ingress;

    if (entry->wanted && entry->next_step > now) {
        rollout->next_step = MIN(rollout->next_step, entry->next_step);
        return;
    }
    /* Their landing is a step of its own. */
    vec_each (leaving, &entry->leaving)
        if (!has_landed(leaving, now) && form_may_overtake(entry->wanted, leaving->form))
            return;
    form_set(&ingress->next, NULL);
    ingress->next = form_step_towards(ingress->has, entry->wanted);
}

static void decide_ingress(struct rollout *rollout, struct entry *entry,
                           const struct claims *claims, ns_t now)
{
    struct end *ingress = &entry->ingress;
    const struct site *source = rollout_site(rollout, ingress->node);

    entry->state = ENTRY_MOVING;
    entry->held_by = 0;
    entry->behind_slower = false;
    vec_each (leaving, &entry->leaving)
        entry->behind_slower |=
            !has_landed(leaving, now) && form_is_faster(entry->wanted, leaving->form);
    /* A stored form may name a node that is gone. */
    if (!source)
        end_clear(ingress);
    if (!rollout_site(rollout, entry->egress.node))
        form_set(&entry->egress.has, NULL);
    form_set(&ingress->next, ingress->has);
    if (ingress->has == entry->wanted && !ingress->sending)
        return;
    wait_for(entry, source);
    if (!way_is_ready(rollout, entry))
        return;
    if (!claims_forbid(claims, ingress->has, entry->wanted))
        take_step(rollout, entry, now);
    else if (entry->state == ENTRY_MOVING && !ingress->sending)
        entry->state = ENTRY_BLOCKED;
}

/* Gives a state to the blocked flows that wait, directly or not, for flows in that state. */
static void spread(struct rollout *rollout, enum entry_state state, ns_t now)
{
    struct claims claims = {0};
    bool grew = true;

    vec_each (entry, &rollout->unsettled) {
        if ((*entry)->state == state)
            claim_installed(&claims, *entry);
        if (state == ENTRY_MOVING)
            claim_leaving(&claims, *entry, now);
    }
    while (TAKE(grew, false))
        vec_each (at, &rollout->unsettled) {
            struct entry *entry = *at;

            if (entry->state != ENTRY_BLOCKED ||
                !claims_forbid(&claims, entry->ingress.has, entry->wanted))
                continue;
            entry->state = state;
            grew |= claim_installed(&claims, entry) != 0;
        }
    claims_free(&claims);
}

/* Sends the still blocked flows that have such claims halfway. Returns whether there were any. */
static bool go_halfway(struct rollout *rollout, unsigned kinds)
{
    bool any = false;

    vec_each (at, &rollout->unsettled) {
        struct entry *entry = *at;
        struct form *has = entry->ingress.has;

        if (entry->state != ENTRY_BLOCKED || !(claim_installed(NULL, entry) & kinds))
            continue;
        form_set(&entry->ingress.next, NULL);
        entry->ingress.next = kinds == CLAIM_DWELL ? form_common(entry->wanted, has)
                                                   : form_common(has, entry->wanted);
        any = true;
    }
    return any;
}

/*
 * Flows that are still blocked wait for each other. Each first gives up the load that it is not to
 * keep. If only short dwells are left, each takes its new dwells under its old envelope. A flow
 * that is only re-split has no load to give up, so it is never interrupted.
 */
static void break_cycles(struct rollout *rollout)
{
    if (!go_halfway(rollout, CLAIM_LOAD | CLAIM_MATCH))
        go_halfway(rollout, CLAIM_DWELL);
}

static bool is_leaving_egress(const struct entry *entry)
{
    return entry->egress.next && !entry->wanted;
}

/*
 * Beside the flows that are being removed, the wanted ones may be more than a node has room for,
 * and its agent would refuse them all. New ones then wait. But an agent that is to get its whole
 * state has no packets of the old ones to deliver, so those go at once.
 */
static void ration_egress(struct rollout *rollout)
{
    bool any_leaving = false;

    vec_each (entry, &rollout->unsettled)
        any_leaving |= is_leaving_egress(*entry);
    if (!any_leaving)
        return;
    vec_each (site, &rollout->sites)
        (*site)->ending = 0;
    vec_each (at, &rollout->entries) {
        const struct end *egress = &(*at)->egress;
        struct site *site = rollout_site(rollout, egress->node);

        if (site && ((*at)->unsettled ? egress->next : egress->has))
            site->ending++;
    }
    vec_each (at, &rollout->unsettled) {
        struct end *egress = &(*at)->egress;
        struct site *site = rollout_site(rollout, egress->node);

        if (!site || !site->max_flows || site->ending <= site->max_flows || !egress->next)
            continue;
        if (site->generation ? !egress->has && !egress->sending : is_leaving_egress(*at)) {
            form_set(&egress->next, NULL);
            site->ending--;
        }
    }
}

void order_decide(struct rollout *rollout, ns_t now)
{
    struct claims claims = {0};
    bool blocked = false;

    vec_each (site, &rollout->sites)
        (*site)->old_forms = (*site)->flows_left = false;
    vec_each (entry, &rollout->unsettled) {
        claim_installed(&claims, *entry);
        claim_leaving(&claims, *entry, now);
    }
    vec_each (entry, &rollout->unsettled) {
        decide_ingress(rollout, *entry, &claims, now);
        decide_egress(rollout, *entry);
        note_use(rollout, *entry);
        blocked |= (*entry)->state == ENTRY_BLOCKED;
    }
    claims_free(&claims);
    ration_egress(rollout);
    if (!blocked)
        return;
    spread(rollout, ENTRY_HELD, now);
    spread(rollout, ENTRY_MOVING, now);
    break_cycles(rollout);
}
