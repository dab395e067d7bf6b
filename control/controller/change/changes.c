// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/change/changes.h"

#include <errno.h>
#include <string.h>
#include <sys/param.h>

#include "control/controller/change/outcome.h"
#include "control/controller/change/planning.h"
#include "control/controller/change/worker.h"
#include "control/controller/reconcile/nodes.h"
#include "control/controller/reconcile/reconcile.h"
#include "lib/log.h"

#define MAX_CHANGES 256
#define MAX_WAIT (3600 * NS_PER_S)
/* For this long no other change is stored on top of a new state, so that it can be taken back. */
#define EXCLUSIVE_TIME NS_PER_S
#define PROGRESS_INTERVAL (2 * NS_PER_S)
/* A withdrawn change's thread runs to the end of its step. With so many, no other is started. */
#define MAX_ABANDONED 2

enum stage {
    QUEUED,
    PLANNING,
    ROLLING,
    UNDOING,
    ANSWERING,
    ENDED,
};

struct queued_change {
    struct caller caller;
    Glbf__Control__Request *request;
    enum stage stage;
    bool large;
    ns_t since; /* when its planning began */
    ns_t deadline, exclusive_until;
    struct planning *planning;
    struct worker *writer; /* of the outcome */
    struct change_outcome outcome;
    bool refused;
    struct error failure;
};

void changes_submit(struct changes *changes, struct caller caller,
                    const Glbf__Control__Request *request)
{
    struct queued_change change = {.caller = caller, .deadline = ns_now() + PROGRESS_INTERVAL};

    if (changes->queue.count >= MAX_CHANGES) {
        error_host(&change.failure, "the controller has %d changes waiting already", MAX_CHANGES);
        reply_fail(caller, &change.failure);
        return;
    }
    change.request = message_copy(request);
    change.outcome.whole = request->body_case == GLBF__CONTROL__REQUEST__BODY_APPLY;
    change.outcome.dry_run = request_options(request)->dry_run;
    vec_push(&changes->queue, xmemdup(&change, sizeof(change)));
}

/* Returns false, and frees nothing, while a thread is using the change. */
static bool change_free(struct changes *changes, struct queued_change *change)
{
    if (worker_is_busy(&change->writer) || !planning_free(change->planning))
        return false;
    planning_discard(TAKE(change->outcome.edit.next, NULL));
    outcome_free(&change->outcome);
    message_free(change->request);
    if (changes->latest == change)
        changes->latest = NULL;
    free(change);
    return true;
}

static void fail(struct queued_change *change)
{
    reply_fail(change->caller, &change->failure);
    change->stage = ENDED;
}

void changes_stop(struct changes *changes)
{
    vec_each (change, &changes->queue) {
        if ((*change)->stage <= PLANNING) {
            error_host(&(*change)->failure, "nothing has changed: the controller is stopping");
            fail(*change);
        }
        /* A thread that is still at work ends with the process. */
        change_free(changes, *change);
    }
    vec_free(&changes->queue);
}

static const char *command_name(const struct queued_change *change)
{
    return change->outcome.whole                                            ? "apply"
           : change->request->body_case == GLBF__CONTROL__REQUEST__BODY_ADD ? "flow add"
                                                                            : "flow del";
}

void changes_forget(struct changes *changes, uint64_t peer)
{
    vec_each (at, &changes->queue) {
        struct queued_change *change = *at;

        if (change->caller.peer != peer || change->stage > PLANNING ||
            !(request_options(change->request)->attended || change->outcome.dry_run))
            continue;
        log_note("'%s' is withdrawn, as its client has gone", command_name(change));
        change->stage = ENDED;
    }
}

struct planning_status changes_planning(const struct changes *changes)
{
    struct planning_status status = {0};

    vec_each (change, &changes->queue)
        if ((*change)->stage == PLANNING)
            status = (struct planning_status){command_name(*change), (*change)->outcome.dry_run,
                                              (*change)->since};
        else
            status.waiting += (*change)->stage == QUEUED;
    return status;
}

static void tell_progress(struct queued_change *change, uint32_t ahead)
{
    Glbf__Control__Reply reply = GLBF__CONTROL__REPLY__INIT;
    Glbf__Control__Progress progress = GLBF__CONTROL__PROGRESS__INIT;

    progress.ahead = ahead;
    reply.body_case = GLBF__CONTROL__REPLY__BODY_PROGRESS;
    reply.progress = &progress;
    if (request_options(change->request)->attended)
        reply_send(change->caller, &reply);
    change->deadline = ns_now() + PROGRESS_INTERVAL;
}

static void answer_when_written(struct queued_change *change)
{
    if (worker_is_busy(&change->writer))
        return;
    reply_send(change->caller, change->outcome.reply);
    change->stage = ENDED;
}

static void answer(const struct reconciler *reconciler, struct queued_change *change)
{
    outcome_describe(&change->outcome, reconciler);
    if (outcome_is_large(&change->outcome))
        change->writer = worker_start(outcome_write, &change->outcome);
    else
        outcome_write(&change->outcome);
    change->stage = ANSWERING;
    change->exclusive_until = 0;
    answer_when_written(change);
}

static void start_waiting(struct reconciler *reconciler, struct queued_change *change,
                          enum stage stage)
{
    uint64_t wait = request_options(change->request)->wait_ns ?: CONTROLLER_DEFAULT_WAIT;
    ns_t now = change->outcome.stored_at = ns_now();

    agents_hurry(reconciler->agents);
    change->stage = stage;
    change->deadline = now + MIN(wait, MAX_WAIT);
    change->exclusive_until = change->outcome.edit.next ? now + EXCLUSIVE_TIME : 0;
}

static void store(struct changes *changes, struct queued_change *change)
{
    struct reconciler *reconciler = changes->reconciler;
    struct change_outcome *outcome = &change->outcome;
    struct edit *edit = &outcome->edit;
    ns_t start = ns_now();

    outcome->revision = reconciler->state->counters.revision;
    if (outcome->dry_run) {
        answer(reconciler, change);
        return;
    }
    if (edit->delta.items.count > 0) {
        if (reconcile_commit(reconciler, edit->next ? &edit->next : &reconciler->state,
                             &edit->delta, &change->failure) < 0) {
            error_wrap(&change->failure, -EIO, "nothing has changed");
            fail(change);
            return;
        }
        changes->latest = change;
    }
    /* Only a whole new state is taken back by returning to the one before it. */
    if (edit->delta.items.count == 0 || (change->large && planning_is_plain(change->planning)))
        planning_discard(TAKE(edit->next, NULL));
    outcome->storing = ns_now() - start;
    outcome->revision = reconciler->state->counters.revision;
    /* What a removal frees may be just what a degraded flow lacks. */
    if (change->request->body_case == GLBF__CONTROL__REQUEST__BODY_REMOVE)
        reconciler->retry_wanted = true;
    if (change->request->body_case != GLBF__CONTROL__REQUEST__BODY_ADD || change->large)
        reconciler->repair_at = 0;
    start_waiting(reconciler, change, ROLLING);
}

static void begin(struct changes *changes, struct queued_change *change, size_t abandoned)
{
    struct change_outcome *outcome = &change->outcome;

    change->since = ns_now();

    int small = change->large || outcome->dry_run
                    ? 0
                    : edit_if_small(changes->reconciler->state, change->request, &outcome->edit,
                                    &change->failure);

    change->large = small == 0;
    outcome->planning = ns_now() - change->since;
    if (small < 0) {
        fail(change);
    } else if (small) {
        store(changes, change);
    } else if (abandoned < MAX_ABANDONED) {
        change->planning = planning_start(changes->reconciler, change->request);
        change->stage = PLANNING;
    }
}

/* Returns whether it has taken a step. */
static bool plan(struct changes *changes, struct queued_change *change)
{
    enum planning_result result =
        planning_step(change->planning, &change->outcome.edit, &change->failure);

    if (result == PLANNING_FAILED)
        fail(change);
    if (result == PLANNING_DONE) {
        change->outcome.planning += planning_time(change->planning);
        store(changes, change);
        planning_free(TAKE(change->planning, NULL));
    }
    return result != PLANNING_WAITS;
}

static bool touches(const struct queued_change *change, uint32_t node)
{
    vec_each (item, &change->outcome.edit.delta.items)
        vec_each (id, &item->nodes)
            if (*id == node)
                return true;
    return change->outcome.edit.delta.network;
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
    struct edit *edit = &change->outcome.edit;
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
        vec_each (other, &changes->queue)
            if ((*other)->stage == PLANNING)
                planning_outdate((*other)->planning);
    }
    delta_free(&undo);
}

/* Whether waiting for the change makes sense. */
static bool is_moving(const struct reconciler *reconciler, const struct queued_change *change)
{
    const struct rollout *rollout = reconciler->rollout;

    if (!change->outcome.whole && !change->outcome.edit.delta.network) {
        vec_each (item, &change->outcome.edit.delta.items)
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

/* What stands before a change in the queue. */
struct ahead {
    uint32_t changes; /* those that it must wait for */
    size_t abandoned;
};

/* Returns whether the change has taken a step. */
static bool advance(struct changes *changes, struct queued_change *change, struct ahead ahead)
{
    struct reconciler *reconciler = changes->reconciler;
    enum stage stage = change->stage;
    bool overdue = change->deadline <= ns_now();

    if (stage <= PLANNING && overdue)
        tell_progress(change, ahead.changes);
    if (stage == PLANNING)
        return plan(changes, change);
    if (stage == QUEUED) {
        if (ahead.changes == 0)
            begin(changes, change, ahead.abandoned);
    } else if (stage >= ANSWERING) {
        if (stage == ANSWERING)
            answer_when_written(change);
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
    struct ahead ahead = {0};
    bool moved = false;

    for (size_t i = 0; i < changes->queue.count;) {
        struct queued_change **at = &changes->queue.at[i], *change = *at;

        /* After one move the rollout has to step, or the others would judge it by old news. */
        moved = moved || advance(changes, change, ahead);
        if (change->stage == ENDED && change_free(changes, change)) {
            memmove(at, at + 1, (--changes->queue.count - i) * sizeof(*at));
            continue;
        }
        if (change->stage < ANSWERING)
            next = MIN(next, change->deadline);
        if (change->exclusive_until > now)
            next = MIN(next, change->exclusive_until);
        ahead.changes += change->stage <= PLANNING || change->exclusive_until > now;
        ahead.abandoned += change->stage == ENDED;
        i++;
    }
    return moved ? 0 : next;
}

void changes_watch(struct changes *changes, poll_list *polled, ns_t *deadline)
{
    vec_each (change, &changes->queue) {
        worker_watch((*change)->writer, polled);
        if ((*change)->planning)
            planning_watch((*change)->planning, polled, deadline);
    }
}

void changes_run(struct changes *changes, const poll_list *polled)
{
    vec_each (change, &changes->queue)
        if ((*change)->planning)
            planning_run((*change)->planning, polled);
}
