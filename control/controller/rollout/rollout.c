// SPDX-License-Identifier: BSD-2-Clause
/* The rollout's records: what each agent has, may have, and is wanted to have. */
#include <sys/param.h>

#include "control/controller/rollout/rollout_private.h"

struct rollout *rollout_new(const struct rollout_handlers *handlers)
{
    struct rollout *rollout = xcalloc(1, sizeof(*rollout));

    rollout->handlers = *handlers;
    return rollout;
}

void end_clear(struct end *end)
{
    form_set(&end->has, NULL);
    form_set(&end->sent, NULL);
    form_set(&end->next, NULL);
    end->sending = end->resumed = false;
}

static void entry_free(struct entry *entry)
{
    form_set(&entry->wanted, NULL);
    end_clear(&entry->ingress);
    end_clear(&entry->egress);
    vec_each (leaving, &entry->leaving)
        form_set(&leaving->form, NULL);
    vec_free(&entry->leaving);
    free(entry);
}

static void layout_move(struct layout *to, struct layout from)
{
    message_free(to->node);
    *to = from;
}

static void site_free(struct site *site)
{
    message_free(site->wanted.node);
    message_free(site->has.node);
    message_free(site->sent.node);
    vec_free(&site->batch);
    free(site->refusal);
    free(site);
}

void rollout_free(struct rollout *rollout)
{
    if (!rollout)
        return;
    vec_each (entry, &rollout->entries)
        entry_free(*entry);
    vec_each (site, &rollout->sites)
        site_free(*site);
    vec_free(&rollout->entries);
    vec_free(&rollout->unsettled);
    vec_free(&rollout->sites);
    index_free(&rollout->entry_index);
    index_free(&rollout->site_index);
    free(rollout);
}

struct site *rollout_site(const struct rollout *rollout, uint32_t node)
{
    uint32_t at = index_get(&rollout->site_index, node);

    return at == NO_INDEX ? NULL : rollout->sites.at[at];
}

struct entry *rollout_entry(const struct rollout *rollout, uint32_t flow)
{
    uint32_t at = index_get(&rollout->entry_index, flow);

    return at == NO_INDEX ? NULL : rollout->entries.at[at];
}

/* Both lists are of pointers to records with an id. The last one takes the freed place. */
#define REMOVE_RECORD(list, index, key)                                                            \
    do {                                                                                           \
        uint32_t at_ = index_get(index, key);                                                      \
        (list)->at[at_] = (list)->at[--(list)->count];                                             \
        index_put(index, (list)->at[at_]->id, at_);                                                \
        index_remove(index, key);                                                                  \
    } while (0)

static void wake(struct site *site)
{
    if (site)
        site->resting = false;
}

/* Finds or makes a flow's entry, and lists it as unsettled. NULL if there is nothing to track. */
static struct entry *unsettle(struct rollout *rollout, uint32_t flow,
                              const Glbf__Control__Form *form)
{
    struct entry *entry = rollout_entry(rollout, flow);

    if (!entry && !form)
        return NULL;
    if (!entry) {
        entry = xcalloc(1, sizeof(*entry));
        *entry = (struct entry){
            .id = flow, .ingress.node = form->source, .egress.node = form->destination};
        index_put(&rollout->entry_index, flow, rollout->entries.count);
        vec_push(&rollout->entries, entry);
    }
    if (!entry->unsettled)
        vec_push(&rollout->unsettled, entry);
    entry->unsettled = rollout->changed = true;
    wake(rollout_site(rollout, entry->ingress.node));
    wake(rollout_site(rollout, entry->egress.node));
    return entry;
}

/* Equal forms of a flow share one pointer, so that the order can compare pointers. */
static void set_shared(struct entry *entry, struct form **slot, const Glbf__Control__Form *message)
{
    struct form *known[] = {entry->wanted, entry->ingress.has, entry->ingress.sent};

    for (size_t i = 0; i < ARRAY_SIZE(known); i++)
        if (known[i] && message_equal(known[i]->is, message)) {
            form_set(slot, known[i]);
            return;
        }
    form_set(slot, NULL);
    *slot = form_new(message);
}

void rollout_want_flow(struct rollout *rollout, uint32_t flow, const Glbf__Control__Form *form)
{
    struct entry *entry = unsettle(rollout, flow, form);

    if (entry)
        set_shared(entry, &entry->wanted, form);
}

const Glbf__Control__Form *rollout_wanted(const struct rollout *rollout, uint32_t flow)
{
    const struct entry *entry = rollout_entry(rollout, flow);

    return entry && entry->wanted ? entry->wanted->is : NULL;
}

void rollout_assume_wanted(struct rollout *rollout, uint32_t flow)
{
    struct entry *entry = unsettle(rollout, flow, NULL);

    if (!entry)
        return;
    form_set(&entry->ingress.has, entry->wanted);
    form_set(&entry->egress.has, entry->wanted);
}

bool rollout_resume(struct rollout *rollout, uint32_t flow, const Glbf__Control__Form *confirmed,
                    const Glbf__Control__Handover *handover, ns_t now)
{
    static const Glbf__Control__Handover none = GLBF__CONTROL__HANDOVER__INIT;

    handover = handover ?: &none;

    const Glbf__Control__Form *oldest = handover->n_leaving > 0 ? handover->leaving[0] : NULL;
    struct entry *entry = unsettle(rollout, flow, confirmed ?: handover->sent ?: oldest);

    if (!entry)
        return false;

    struct end *ingress = &entry->ingress;

    set_shared(entry, &ingress->has, confirmed);
    if (handover->sending) {
        /* The order had allowed it, and it may be in force, so the only way is forward. */
        set_shared(entry, &ingress->sent, handover->sent);
        ingress->sending = ingress->resumed = true;
    } else if (form_may_overtake(ingress->has, entry->wanted)) {
        /* If a send went unrecorded, this form must not overtake the wanted one's packets. */
        struct form *slowed = form_slowed_to(ingress->has, entry->wanted->is->latency_ns);

        form_set(&ingress->has, NULL);
        ingress->has = slowed;
    }
    form_set(&entry->egress.has, ingress->has);
    /* The clock may not be the earlier controller's, so every wait starts again. */
    for (size_t i = 0; i < handover->n_leaving; i++)
        vec_push(&entry->leaving, (struct leaving){form_new(handover->leaving[i]), now});
    if (handover->paced && ingress->has)
        entry->next_step = now + form_step_time(ingress->has);
    return true;
}

void rollout_want_node(struct rollout *rollout, const Glbf__Node *node)
{
    struct site *site = rollout_site(rollout, node->id);

    if (!site) {
        site = xcalloc(1, sizeof(*site));
        site->id = node->id;
        index_put(&rollout->site_index, site->id, rollout->sites.count);
        vec_push(&rollout->sites, site);
    }
    if (message_equal(site->wanted.node, node))
        return;
    layout_move(&site->wanted, (struct layout){message_copy(node), ++rollout->last_version, true});
    wake(site);
    rollout->changed = true;
}

void rollout_forget_node(struct rollout *rollout, uint32_t node)
{
    struct site *site = rollout_site(rollout, node);

    if (!site)
        return;
    vec_each (entry, &rollout->entries) {
        if ((*entry)->ingress.node == node)
            end_clear(&(*entry)->ingress);
        if ((*entry)->egress.node == node)
            end_clear(&(*entry)->egress);
    }
    REMOVE_RECORD(&rollout->sites, &rollout->site_index, node);
    site_free(site);
    rollout->changed = true;
}

static struct site *touch(struct rollout *rollout, uint32_t node)
{
    rollout->changed = true;
    return rollout_site(rollout, node);
}

void rollout_reset_node(struct rollout *rollout, uint32_t node)
{
    struct site *site = touch(rollout, node);

    if (site)
        site->reset = true;
    wake(site);
}

static void let_drain(struct rollout *rollout, struct entry *entry, struct form *form, ns_t now)
{
    struct leaving leaving = {.since = now};

    /* A paused form has sent nothing, and a restart must not go back to it. */
    if (!form || form->is->ingress->n_routes == 0)
        return;
    form_set(&leaving.form, form);
    vec_push(&entry->leaving, leaving);
    unsettle(rollout, entry->id, NULL);
}

enum verdict {
    ACCEPTED,
    REFUSED,
    UNKNOWN,
};

static void conclude(struct rollout *rollout, struct site *site, enum verdict verdict, ns_t now)
{
    vec_each (at, &site->batch) {
        struct entry *entry = *at;
        struct end *end = entry->ingress.node == site->id ? &entry->ingress : &entry->egress;

        /* Whatever became of this message, the earlier controller's may be in force. */
        if (end->resumed && verdict == UNKNOWN)
            continue;
        entry->advanced |= end == &entry->ingress && end->has != end->sent;
        if (end == &entry->ingress && verdict != REFUSED && end->has != end->sent)
            let_drain(rollout, entry, verdict == ACCEPTED ? end->has : end->sent, now);
        if (end == &entry->ingress && verdict == ACCEPTED && end->sent &&
            end->sent != entry->wanted)
            entry->next_step = now + form_step_time(end->sent);
        if (verdict == ACCEPTED)
            form_set(&end->has, end->sent);
        form_set(&end->sent, NULL);
        end->sending = end->resumed = false;
    }
    vec_free(&site->batch);
    if (verdict == ACCEPTED) {
        site->generation = site->sent_generation;
        free(TAKE(site->refusal, NULL));
        if (site->sent.node)
            layout_move(&site->has, TAKE(site->sent, (struct layout){0}));
    } else {
        site->generation = 0;
    }
    layout_move(&site->sent, (struct layout){0});
    site->sent_generation = 0;
}

void rollout_greeted(struct rollout *rollout, uint32_t node, uint64_t generation, ns_t now)
{
    struct site *site = rollout_site(rollout, node);

    /* A greeting that crossed a Configure on the same connection says nothing about it. */
    if (!site || (site->connected && site->sent_generation))
        return;
    if (site->connected && site->generation == generation && !site->resting)
        return;
    if (site->sent_generation)
        conclude(rollout, site, generation == site->sent_generation ? ACCEPTED : UNKNOWN, now);
    site->found_generation = generation != site->generation ? generation : 0;
    if (generation != site->generation) {
        site->generation = 0;
        layout_move(&site->has, (struct layout){0});
    }
    site->connected = rollout->changed = true;
    site->absent = site->resting = false;
}

void rollout_set_max_flows(struct rollout *rollout, uint32_t node, uint32_t max_flows)
{
    struct site *site = rollout_site(rollout, node);

    if (site && TAKE(site->max_flows, max_flows) != max_flows)
        rollout->changed = true;
}

void rollout_disconnected(struct rollout *rollout, uint32_t node)
{
    struct site *site = touch(rollout, node);

    if (site)
        site->connected = false;
}

void rollout_set_absent(struct rollout *rollout, uint32_t node, bool absent)
{
    struct site *site = rollout_site(rollout, node);

    if (site && site->absent != absent) {
        site->absent = absent;
        rollout->changed = true;
    }
}

void rollout_accepted(struct rollout *rollout, uint32_t node, ns_t now)
{
    struct site *site = touch(rollout, node);

    if (site && site->sent_generation)
        conclude(rollout, site, ACCEPTED, now);
}

bool rollout_refused(struct rollout *rollout, uint32_t node, const char *why)
{
    struct site *site = touch(rollout, node);

    if (!site || !site->sent_generation)
        return false;
    conclude(rollout, site, REFUSED, 0);
    /* A change may have been refused only for its base, so the whole state has the last word. */
    if (!site->sent_whole)
        return false;

    AUTO_FREE char *earlier = TAKE(site->refusal, xstrdup(why));

    site->resting = true;
    return !earlier;
}

static void expire(struct entry *entry, ns_t now, ns_t *next)
{
    size_t kept = 0;

    vec_each (leaving, &entry->leaving) {
        ns_t landed = leaving->since + form_flight_time(leaving->form);
        ns_t drained = leaving->since + form_drain_time(leaving->form);

        if (drained <= now) {
            form_set(&leaving->form, NULL);
            entry->advanced = true;
            continue;
        }
        *next = MIN(*next, landed > now ? landed : drained);
        entry->leaving.at[kept++] = *leaving;
    }
    entry->leaving.count = kept;
}

static void report_progress(struct rollout *rollout)
{
    size_t kept = 0;

    vec_each (at, &rollout->unsettled) {
        struct entry *entry = *at;
        bool settled = end_is_settled(entry, &entry->ingress) &&
                       end_is_settled(entry, &entry->egress) && entry->leaving.count == 0;

        if (TAKE(entry->advanced, false) || settled)
            rollout->handlers.advanced(rollout->handlers.context, entry->id, settled);
        entry->unsettled = !settled;
        if (!settled) {
            rollout->unsettled.at[kept++] = entry;
        } else if (!entry->wanted) {
            REMOVE_RECORD(&rollout->entries, &rollout->entry_index, entry->id);
            entry_free(entry);
        }
    }
    rollout->unsettled.count = kept;
}

ns_t rollout_step(struct rollout *rollout, ns_t now)
{
    if (!rollout->changed && now < rollout->next_step)
        return rollout->next_step;
    rollout->changed = false;
    rollout->next_step = NS_NEVER;
    vec_each (entry, &rollout->unsettled)
        expire(*entry, now, &rollout->next_step);
    order_decide(rollout, now);
    report_progress(rollout);
    dispatch_configures(rollout, now);
    return rollout->changed ? now : rollout->next_step;
}
