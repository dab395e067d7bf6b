// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/change/changes.h"

#include <errno.h>
#include <sys/param.h>

#include "control/controller/change/interface_query.h"
#include "control/controller/reconcile/nodes.h"
#include "control/controller/reconcile/pending_nodes.h"
#include "control/controller/reconcile/reconcile.h"
#include "control/controller/state/edit.h"
#include "control/controller/status/status_json.h"
#include "control/formats/plan_json.h"

#define MAX_CHANGES 256
#define MAX_WAIT (3600 * NS_PER_S)
/* An agent that has not answered by then is planned for without knowing its interfaces. */
#define QUERY_TIME (2 * NS_PER_S)
/* For this long no other change is stored on top of a new state, so that it can be taken back. */
#define EXCLUSIVE_TIME NS_PER_S

enum stage {
    QUEUED,
    QUERYING,
    ROLLING,
    UNDOING,
    ANSWERED,
};

struct queued_change {
    struct caller caller;
    Glbf__Control__Request *request;
    enum stage stage;
    ns_t deadline, exclusive_until;
    struct edit edit;       /* once it is stored, `next` is the state that it replaced */
    struct agents *queried; /* while its stage is QUERYING */
    bool dry_run;
    bool whole; /* it concerns every node */
    uint64_t revision;
    ns_t planning, storing, stored_at;
    bool refused;
    struct error failure;
};

void changes_submit(struct changes *changes, struct caller caller,
                    const Glbf__Control__Request *request)
{
    struct queued_change change = {.caller = caller};

    if (changes->queue.count >= MAX_CHANGES) {
        error_host(&change.failure, "the controller has %d changes waiting already", MAX_CHANGES);
        reply_fail(caller, &change.failure);
        return;
    }
    change.request = message_copy(request);
    change.whole = request->body_case == GLBF__CONTROL__REQUEST__BODY_APPLY;
    change.dry_run = request_options(request)->dry_run;
    vec_push(&changes->queue, xmemdup(&change, sizeof(change)));
}

static void change_free(struct changes *changes, struct queued_change *change)
{
    edit_free(&change->edit);
    agents_free(change->queried);
    message_free(change->request);
    if (changes->latest == change)
        changes->latest = NULL;
    free(change);
}

void changes_free(struct changes *changes)
{
    vec_each (change, &changes->queue)
        change_free(changes, *change);
    vec_free(&changes->queue);
}

static void fail(struct queued_change *change)
{
    reply_fail(change->caller, &change->failure);
    change->stage = ANSWERED;
}

static json_t *describe_changes(const struct delta *delta)
{
    json_t *changes = json_array();

    vec_each (item, &delta->items)
        json_array_append_new(
            changes, json_pack("{ss ss ss}", "kind", delta_subject_name(item->subject), "id",
                               item->name, "change", delta_difference_name(item->difference)));
    return changes;
}

static void describe_node(json_t *nodes, struct index *listed, const struct reconciler *reconciler,
                          const struct pending_nodes *pending, uint32_t id)
{
    const struct remote_agent *agent = agents_find(reconciler->agents, id);

    if (!agent || index_get(listed, id) != NO_INDEX)
        return;
    index_put(listed, id, 0);

    json_t *node = json_pack("{ss}", "name", agent->name);

    status_json_add_progress(node, agent, pending);
    json_array_append_new(nodes, node);
}

static json_t *describe_nodes(const struct reconciler *reconciler, const struct delta *delta,
                              bool whole)
{
    json_t *nodes = json_array();
    struct index listed = {0};
    struct pending_nodes pending = {0};

    if (whole)
        pending_nodes_check_all(&pending, reconciler);
    else
        vec_each (item, &delta->items)
            pending_nodes_check_flow(&pending, reconciler, item->id, item->source,
                                     item->destination);
    /* With nothing pending, only a flow's ends are concerned. */
    if (whole || pending.reasons.count > 0)
        vec_each (id, &reconciler->state->wanted.node_ids)
            if (whole || pending_nodes_reason(&pending, *id))
                describe_node(nodes, &listed, reconciler, &pending, *id);
    vec_each (item, &delta->items) {
        describe_node(nodes, &listed, reconciler, &pending, item->source);
        describe_node(nodes, &listed, reconciler, &pending, item->destination);
    }
    index_free(&listed);
    pending_nodes_free(&pending);
    return nodes;
}

static json_t *describe(const struct reconciler *reconciler, const struct queued_change *change)
{
    const struct edit *edit = &change->edit;
    const struct state *state = change->dry_run && edit->next ? edit->next : reconciler->state;
    const struct problem *problem = &state->wanted.problem;
    json_t *nodes = change->dry_run ? json_array()
                                    : describe_nodes(reconciler, &edit->delta,
                                                     change->whole || edit->delta.network);

    return json_pack("{si ss s{sI sI} sb sI so sO so s{sI sI sI}}", "format", PLAN_JSON_FORMAT,
                     "calculus", "wire", "network", "nodes", (json_int_t)problem->nodes.count,
                     "links", (json_int_t)problem->links.count, "dry_run", change->dry_run,
                     "revision", (json_int_t)change->revision, "changes",
                     describe_changes(&edit->delta), "flows", edit->flows, "nodes", nodes,
                     "took_ns", "planning", (json_int_t)change->planning, "storing",
                     (json_int_t)change->storing, "deploying",
                     (json_int_t)(change->stored_at ? ns_now() - change->stored_at : 0));
}

static void answer(const struct reconciler *reconciler, struct queued_change *change)
{
    const struct edit *edit = &change->edit;
    AUTO_ARENA arena = {0};
    Glbf__Control__Reply *reply = MESSAGE_NEW(&arena, glbf__control__reply);
    Glbf__Control__Outcome *outcome = MESSAGE_NEW(&arena, glbf__control__outcome);

    outcome->json = reply_take_json(describe(reconciler, change), &arena);
    MESSAGE_LIST(&arena, outcome, notes, edit->notes.count, glbf__control__note);
    for (size_t i = 0; i < edit->notes.count; i++) {
        outcome->notes[i]->warning = edit->notes.at[i].warning;
        outcome->notes[i]->text = edit->notes.at[i].text;
    }
    reply->body_case = GLBF__CONTROL__REPLY__BODY_OUTCOME;
    reply->outcome = outcome;
    reply_send(change->caller, reply);
    change->stage = ANSWERED;
}

static void start_waiting(struct reconciler *reconciler, struct queued_change *change,
                          enum stage stage)
{
    uint64_t wait = request_options(change->request)->wait_ns ?: CONTROLLER_DEFAULT_WAIT;

    agents_hurry(reconciler->agents);
    change->stage = stage;
    change->stored_at = ns_now();
    change->deadline = change->stored_at + MIN(wait, MAX_WAIT);
    change->exclusive_until = change->edit.next ? change->stored_at + EXCLUSIVE_TIME : 0;
}

static void store(struct changes *changes, struct queued_change *change)
{
    struct reconciler *reconciler = changes->reconciler;
    struct edit *edit = &change->edit;
    ns_t start = ns_now();

    if (change->dry_run) {
        answer(reconciler, change);
        return;
    }
    if (edit->delta.items.count == 0) {
        state_free(TAKE(edit->next, NULL));
    } else if (reconcile_commit(reconciler, edit->next ? &edit->next : &reconciler->state,
                                &edit->delta, &change->failure) < 0) {
        error_wrap(&change->failure, -EIO, "nothing has changed");
        fail(change);
        return;
    } else {
        changes->latest = change;
    }
    change->storing = ns_now() - start;
    change->revision = reconciler->state->counters.revision;
    /* What a removal frees may be just what a degraded flow lacks. */
    if (change->request->body_case == GLBF__CONTROL__REQUEST__BODY_REMOVE)
        reconciler->retry_wanted = true;
    if (change->request->body_case != GLBF__CONTROL__REQUEST__BODY_ADD || edit->next)
        reconciler->repair_at = 0;
    start_waiting(reconciler, change, ROLLING);
}

static void begin(struct changes *changes, struct queued_change *change)
{
    struct reconciler *reconciler = changes->reconciler;
    struct state *scratch = NULL;
    ns_t start = ns_now();
    int result = change->dry_run && !change->whole
                     ? reconcile_copy_state(reconciler, &scratch, &change->failure)
                     : 0;

    if (result == 0)
        result = edit_begin(scratch ?: reconciler->state, change->request, &change->edit,
                            &change->failure);
    if (result == 0 && change->edit.next)
        result = interface_query_begin(reconciler, change->edit.next, change->whole,
                                       &change->queried, &change->failure);
    state_free(scratch);
    change->planning = ns_now() - start;
    change->revision = reconciler->state->counters.revision;
    change->deadline = ns_now() + QUERY_TIME;
    if (result < 0)
        fail(change);
    else if (change->edit.next)
        change->stage = QUERYING;
    else
        store(changes, change);
}

static void end_query(struct changes *changes, struct queued_change *change)
{
    struct reconciler *reconciler = changes->reconciler;
    ns_t start = ns_now();
    struct edit *edit = &change->edit;
    int result = interface_query_finish(reconciler, edit->next, TAKE(change->queried, NULL),
                                        &edit->notes, &change->failure)
                     ?: edit_finish(reconciler->state, change->request, edit, &change->failure);

    change->planning += ns_now() - start;
    if (result < 0)
        fail(change);
    else
        store(changes, change);
}

static bool touches(const struct queued_change *change, uint32_t node)
{
    vec_each (item, &change->edit.delta.items)
        if (item->source == node || item->destination == node)
            return true;
    return change->edit.delta.network;
}

void changes_note_refusal(struct changes *changes, uint32_t node, const char *why)
{
    vec_each (at, &changes->queue) {
        struct queued_change *change = *at;

        if (change->stage == ROLLING && touches(change, node) && !TAKE(change->refused, true))
            error_host(&change->failure, "node '%s' refuses the change, so it is taken back: %s",
                       nodes_name(changes->reconciler, node), why);
    }
}

/* Flows that were added in place can be removed whatever has been stored since. */
static void remove_added(struct state *state, const struct delta *done, struct delta *undo)
{
    vec_each (item, &done->items) {
        uint32_t flow = problem_find_flow(&state->wanted.problem, item->name);

        if (item->difference == DIFFERENCE_ADDED && flow != NO_INDEX &&
            state->wanted.flow_ids.at[flow] == item->id)
            state_remove_flow(state, flow, undo);
    }
}

/* If that cannot be done, the change stands, and its answer says which nodes lack it. */
static void take_back(struct changes *changes, struct queued_change *change)
{
    struct reconciler *reconciler = changes->reconciler;
    struct edit *edit = &change->edit;
    struct delta undo = {0};
    struct error err;

    change->refused = false;
    if (!edit->next) {
        remove_added(reconciler->state, &edit->delta, &undo);
    } else if (changes->latest == change) {
        reconcile_observe(reconciler, edit->next, NULL);
        undo = delta_between(&reconciler->state->wanted, &edit->next->wanted, true);
    }
    if (undo.items.count > 0 &&
        reconcile_commit(reconciler, edit->next ? &edit->next : &reconciler->state, &undo, &err) ==
            0) {
        changes->latest = change;
        delta_free(&edit->delta);
        edit->delta = TAKE(undo, (struct delta){0});
        start_waiting(reconciler, change, UNDOING);
    }
    delta_free(&undo);
}

/* Whether waiting for the change makes sense. */
static bool is_moving(const struct reconciler *reconciler, const struct queued_change *change)
{
    const struct rollout *rollout = reconciler->rollout;

    if (!change->whole && !change->edit.delta.network) {
        vec_each (item, &change->edit.delta.items)
            if (progress_of_flow(rollout, item->id).ingress == PROGRESS_MOVING)
                return true;
        return false;
    }
    vec_each (node, &reconciler->state->wanted.node_ids)
        if (agents_find(reconciler->agents, *node)->presence == AGENT_EXPECTED ||
            progress_of_node(rollout, *node) == PROGRESS_MOVING)
            return true;
    vec_each (flow, &rollout->unsettled)
        if (progress_of_flow(rollout, (*flow)->id).ingress == PROGRESS_MOVING)
            return true;
    return reconciler->retiring.count > 0;
}

/* Returns whether the change has moved to another stage. */
static bool advance(struct changes *changes, struct queued_change *change, bool may_store)
{
    struct reconciler *reconciler = changes->reconciler;
    enum stage stage = change->stage;
    bool overdue = change->deadline <= ns_now();

    if (stage == QUEUED) {
        if (may_store)
            begin(changes, change);
    } else if (stage == QUERYING) {
        if (overdue || !agents_any_expected(change->queried))
            end_query(changes, change);
    } else if (change->refused) {
        take_back(changes, change);
        return true;
    } else if (overdue || !is_moving(reconciler, change)) {
        if (stage == UNDOING)
            fail(change);
        else
            answer(reconciler, change);
    }
    return change->stage != stage;
}

ns_t changes_step(struct changes *changes)
{
    ns_t now = ns_now(), next = NS_NEVER;
    bool may_store = true, moved = false;
    size_t kept = 0;

    vec_each (at, &changes->queue) {
        struct queued_change *change = *at;

        /* After one move the rollout has to step, or the others would judge it by old news. */
        moved = moved || advance(changes, change, may_store);
        if (change->stage == ANSWERED) {
            change_free(changes, change);
            continue;
        }
        changes->queue.at[kept++] = change;
        if (change->stage != QUEUED)
            next = MIN(next, change->deadline);
        if (change->exclusive_until > now)
            next = MIN(next, change->exclusive_until);
        may_store &= change->stage > QUERYING && change->exclusive_until <= now;
    }
    changes->queue.count = kept;
    return moved ? 0 : next;
}

void changes_watch(struct changes *changes, poll_list *polled, ns_t *deadline)
{
    vec_each (change, &changes->queue)
        if ((*change)->queried)
            agents_watch((*change)->queried, polled, deadline);
}

void changes_run(struct changes *changes, const poll_list *polled)
{
    vec_each (change, &changes->queue)
        if ((*change)->queried)
            agents_run((*change)->queried, polled);
}
