// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/change/changes.h"

#include <errno.h>
#include <sys/param.h>

#include "control/client/client.h"
#include "control/controller/change/change_reply.h"
#include "control/controller/change/reconcile.h"
#include "control/controller/rollout/nodes.h"
#include "control/controller/rollout/pending_nodes.h"

#define MAX_CHANGES 256
#define MAX_WAIT (3600 * NS_PER_S)
/* An agent that has not answered by then is planned for without knowing its interfaces. */
#define SURVEY_TIME (2 * NS_PER_S)
/* For this long no other change is stored on top of a new state, so that it can be taken back. */
#define EXCLUSIVE_TIME NS_PER_S

enum stage {
    QUEUED,
    SURVEYING,
    ROLLING,
    UNDOING,
    ANSWERED,
};

struct change {
    struct caller caller;
    Glbf__Control__Request *request;
    enum stage stage;
    ns_t deadline, exclusive_until;
    struct edit edit; /* once it is stored, its successor is the state that it replaced */
    struct outcome_facts facts;
    ns_t stored_at;
    bool refused;
    struct error failure;
};

void changes_submit(struct controller *controller, struct caller caller,
                    const Glbf__Control__Request *request)
{
    struct change change = {.caller = caller};

    if (controller->changes.count >= MAX_CHANGES) {
        error_host(&change.failure, "the controller has %d changes waiting already", MAX_CHANGES);
        controller_fail(controller, caller, &change.failure);
        return;
    }
    change.request = message_copy(request);
    change.facts.whole = request->body_case == GLBF__CONTROL__REQUEST__BODY_APPLY;
    change.facts.dry_run = request_options(request)->dry_run;
    vec_push(&controller->changes, xmemdup(&change, sizeof(change)));
}

static void change_free(struct controller *controller, struct change *change)
{
    edit_free(&change->edit);
    message_free(change->request);
    if (controller->latest == change)
        controller->latest = NULL;
    free(change);
}

void changes_free(struct controller *controller)
{
    vec_each (change, &controller->changes)
        change_free(controller, *change);
    vec_free(&controller->changes);
}

static void fail(struct controller *controller, struct change *change)
{
    controller_fail(controller, change->caller, &change->failure);
    change->stage = ANSWERED;
}

static void answer(struct controller *controller, struct change *change)
{
    change->facts.deploying = change->stored_at ? ns_now() - change->stored_at : 0;
    outcome_send(controller, change->caller, &change->edit, &change->facts);
    change->stage = ANSWERED;
}

static void start_waiting(struct controller *controller, struct change *change, enum stage stage)
{
    uint64_t wait = request_options(change->request)->wait_ns ?: CONTROLLER_DEFAULT_WAIT;

    agents_hurry(controller->agents);
    change->stage = stage;
    change->stored_at = ns_now();
    change->deadline = change->stored_at + MIN(wait, MAX_WAIT);
    change->exclusive_until = change->edit.successor ? change->stored_at + EXCLUSIVE_TIME : 0;
}

static void store(struct controller *controller, struct change *change)
{
    struct edit *edit = &change->edit;
    ns_t start = ns_now();

    if (change->facts.dry_run) {
        answer(controller, change);
        return;
    }
    if (edit->delta.items.count == 0) {
        state_free(TAKE(edit->successor, NULL));
    } else if (reconcile_commit(controller, edit->successor ? &edit->successor : &controller->state,
                                &edit->delta, &change->failure) < 0) {
        error_wrap(&change->failure, -EIO, "nothing has changed");
        fail(controller, change);
        return;
    } else {
        controller->latest = change;
    }
    change->facts.storing = ns_now() - start;
    change->facts.revision = controller->state->counters.revision;
    /* What a removal frees may be just what a degraded flow lacks. */
    if (change->request->body_case == GLBF__CONTROL__REQUEST__BODY_REMOVE)
        controller->retry_wanted = true;
    if (change->request->body_case != GLBF__CONTROL__REQUEST__BODY_ADD || edit->successor)
        reconcile_want_repair(controller);
    start_waiting(controller, change, ROLLING);
}

static void begin(struct controller *controller, struct change *change)
{
    struct state *scratch = NULL;
    ns_t start = ns_now();
    int result = change->facts.dry_run && !change->facts.whole
                     ? reconcile_copy_state(controller, &scratch, &change->failure)
                     : 0;

    if (result == 0)
        result = edit_begin(controller, scratch ?: controller->state, change->request,
                            &change->edit, &change->failure);
    state_free(scratch);
    change->facts.planning = ns_now() - start;
    change->facts.revision = controller->state->counters.revision;
    change->deadline = ns_now() + SURVEY_TIME;
    if (result < 0)
        fail(controller, change);
    else if (change->edit.successor)
        change->stage = SURVEYING;
    else
        store(controller, change);
}

static void end_survey(struct controller *controller, struct change *change)
{
    ns_t start = ns_now();
    int result = edit_finish(controller, change->request, &change->edit, &change->failure);

    change->facts.planning += ns_now() - start;
    if (result < 0)
        fail(controller, change);
    else
        store(controller, change);
}

static bool touches(const struct change *change, uint32_t node)
{
    vec_each (item, &change->edit.delta.items)
        if (item->source == node || item->destination == node)
            return true;
    return change->edit.delta.network;
}

void changes_note_refusal(struct controller *controller, uint32_t node, const char *why)
{
    vec_each (at, &controller->changes) {
        struct change *change = *at;

        if (change->stage == ROLLING && touches(change, node) && !TAKE(change->refused, true))
            error_host(&change->failure, "node '%s' refuses the change, so it is taken back: %s",
                       nodes_name(controller, node), why);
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
static void take_back(struct controller *controller, struct change *change)
{
    struct edit *edit = &change->edit;
    struct delta undo = {0};
    struct error err;

    change->refused = false;
    if (!edit->successor) {
        remove_added(controller->state, &edit->delta, &undo);
    } else if (controller->latest == change) {
        reconcile_observe(controller, edit->successor, NULL);
        undo = delta_between(&controller->state->wanted, &edit->successor->wanted, true);
    }
    if (undo.items.count > 0 &&
        reconcile_commit(controller, edit->successor ? &edit->successor : &controller->state, &undo,
                         &err) == 0) {
        controller->latest = change;
        delta_free(&edit->delta);
        edit->delta = TAKE(undo, (struct delta){0});
        start_waiting(controller, change, UNDOING);
    }
    delta_free(&undo);
}

static bool is_moving(const struct controller *controller, const struct change *change)
{
    size_t cursor = 0;

    if (!change->facts.whole && !change->edit.delta.network) {
        vec_each (item, &change->edit.delta.items)
            if (lag_flow_moving(controller, item->id))
                return true;
        return false;
    }
    vec_each (node, &controller->state->wanted.node_ids)
        if (lag_node_moving(controller, *node))
            return true;
    for (struct unsettled_flow flow; rollout_next_unsettled(controller->rollout, &cursor, &flow);)
        if (lag_flow_moving(controller, flow.id))
            return true;
    return controller->retiring.count > 0;
}

/* Returns whether the change has moved to another stage. */
static bool advance(struct controller *controller, struct change *change, bool may_store)
{
    enum stage stage = change->stage;
    bool overdue = change->deadline <= ns_now();

    if (stage == QUEUED) {
        if (may_store)
            begin(controller, change);
    } else if (stage == SURVEYING) {
        if (overdue || !agents_any_expected(change->edit.survey))
            end_survey(controller, change);
    } else if (change->refused) {
        take_back(controller, change);
        return true;
    } else if (overdue || !is_moving(controller, change)) {
        (stage == UNDOING ? fail : answer)(controller, change);
    }
    return change->stage != stage;
}

ns_t changes_step(struct controller *controller)
{
    ns_t now = ns_now(), next = NS_NEVER;
    bool may_store = true, moved = false;
    size_t kept = 0;

    vec_each (at, &controller->changes) {
        struct change *change = *at;

        /* After one move the rollout has to step, or the others would judge it by old news. */
        moved = moved || advance(controller, change, may_store);
        if (change->stage == ANSWERED) {
            change_free(controller, change);
            continue;
        }
        controller->changes.at[kept++] = change;
        if (change->stage != QUEUED)
            next = MIN(next, change->deadline);
        if (change->exclusive_until > now)
            next = MIN(next, change->exclusive_until);
        may_store &= change->stage > SURVEYING && change->exclusive_until <= now;
    }
    controller->changes.count = kept;
    return moved ? 0 : next;
}

void changes_watch(struct controller *controller, poll_list *polled, ns_t *deadline)
{
    vec_each (change, &controller->changes)
        if ((*change)->edit.survey)
            agents_watch((*change)->edit.survey, polled, deadline);
}

void changes_run(struct controller *controller, const poll_list *polled)
{
    vec_each (change, &controller->changes)
        if ((*change)->edit.survey)
            agents_run((*change)->edit.survey, polled);
}
