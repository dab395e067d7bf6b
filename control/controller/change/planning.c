// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/change/planning.h"

#include <sys/param.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "control/controller/change/interface_query.h"
#include "control/controller/change/worker.h"
#include "control/controller/reconcile/reconcile.h"
#include "control/controller/state/catch_up.h"
#include "control/controller/state/state_copy.h"
#include "lib/json_members.h"

/* An agent that has not answered by then is planned for without knowing its interfaces. */
#define QUERY_TIME (2 * NS_PER_S)
/* After so many rounds the event loop catches up by itself, so that nothing can come between. */
#define MAX_ROUNDS 2

enum step {
    STEP_READING,
    STEP_QUERYING,
    STEP_PLACING, /* or catching up */
};

/* All that the worker may touch. */
struct draft {
    const Glbf__Control__Request *request;
    struct state *base;  /* the controller's state as the edit knows it */
    struct state *newer; /* the one to catch up with */
    struct edit edit;
    bool plain;
    bool lacking; /* the request does not get all that it asks for */
    ns_t time;
    int result;
    struct error failure;
};

struct planning {
    struct reconciler *reconciler;
    enum step step;
    struct worker *worker;
    struct agents *queried;
    ns_t query_until;
    bool outdated, restarted;
    bool gained; /* there may be room that the plan has not used */
    unsigned rounds;
    struct draft draft;
};

/* A test can hold a plan back for as long as it likes. See docs/controller-internals.md. */
static void pass_test_gate(void)
{
    const char *path = getenv("GLBF_TEST_PLAN_GATE");
    struct sockaddr_un address = {AF_UNIX};
    char byte;

    if (!path)
        return;
    snprintf(address.sun_path, sizeof(address.sun_path), "%s", path);

    AUTO_CLOSE int gate = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

    if (gate >= 0 && connect(gate, (struct sockaddr *)&address, sizeof(address)) == 0)
        recv(gate, &byte, 1, 0);
}

static void conclude(struct draft *draft, ns_t start)
{
    const json_t *flow;
    size_t i;

    draft->lacking = draft->result < 0;
    json_array_foreach (draft->edit.flows, i, flow)
        draft->lacking |= !member_flag(flow, "admitted");
    draft->time += ns_now() - start;
}

static void read_request(void *context)
{
    struct draft *draft = context;
    bool apply = draft->request->body_case == GLBF__CONTROL__REQUEST__BODY_APPLY;
    ns_t start = ns_now();
    struct state *state = apply ? draft->base : state_copy(draft->base);

    if (!apply) {
        state_start_planner(state);
        state_tell_links(state);
    }
    draft->result = edit_begin(state, draft->request, &draft->edit, &draft->failure);
    draft->plain = draft->result == 0 && !draft->edit.next;
    if (draft->plain)
        draft->edit.next = state;
    else if (!apply)
        state_free(TAKE(draft->base, state));
    conclude(draft, start);
    if (draft->plain)
        pass_test_gate();
}

static void place_flows(void *context)
{
    struct draft *draft = context;
    ns_t start = ns_now();

    if (!draft->base->planner)
        state_start_planner(draft->base);
    draft->result = edit_finish(draft->base, draft->request, &draft->edit, &draft->failure);
    conclude(draft, start);
    pass_test_gate();
}

static void catch_up(struct draft *draft, const struct state *current)
{
    const Glbf__Control__Request *request = draft->request;
    bool afresh =
        request->body_case == GLBF__CONTROL__REQUEST__BODY_APPLY && request->apply->replan;
    struct index touched = {0};
    ns_t start = ns_now();

    catch_up_flows(draft->base, current, draft->edit.next, afresh, &touched);
    draft->result = edit_revise(current, request, &draft->edit, &touched, &draft->failure);
    index_free(&touched);
    conclude(draft, start);
}

static void catch_up_with_newer(void *context)
{
    struct draft *draft = context;

    catch_up(draft, draft->newer);
    state_free(draft->base);
    draft->base = TAKE(draft->newer, NULL);
    pass_test_gate();
}

static void free_state(void *state)
{
    state_free(state);
}

void planning_discard(struct state *state)
{
    if (state)
        worker_start_detached(free_state, state);
}

static void free_draft(void *context)
{
    struct draft *draft = context;

    edit_free(&draft->edit);
    state_free(draft->base);
    free(draft);
}

static void discard_draft(struct draft *draft)
{
    worker_start_detached(free_draft, xmemdup(draft, sizeof(*draft)));
    *draft = (struct draft){draft->request, .time = draft->time};
}

static enum planning_result start_step(struct planning *planning, enum step step,
                                       void (*job)(void *draft))
{
    planning->step = step;
    planning->worker = worker_start(job, &planning->draft);
    return PLANNING_MOVED;
}

static enum planning_result start_reading(struct planning *planning)
{
    if (planning->draft.base)
        discard_draft(&planning->draft);
    agents_free(TAKE(planning->queried, NULL));
    planning->outdated = false;
    planning->rounds = 0;
    planning->draft.base = state_copy(planning->reconciler->state);
    return start_step(planning, STEP_READING, read_request);
}

struct planning *planning_start(struct reconciler *reconciler,
                                const Glbf__Control__Request *request)
{
    struct planning *planning = xcalloc(1, sizeof(*planning));

    planning->reconciler = reconciler;
    planning->draft.request = request;
    start_reading(planning);
    return planning;
}

static enum planning_result start_query(struct planning *planning)
{
    struct draft *draft = &planning->draft;
    bool all = draft->request->body_case == GLBF__CONTROL__REQUEST__BODY_APPLY;

    if (draft->result < 0 || interface_query_begin(planning->reconciler, draft->edit.next, all,
                                                   &planning->queried, &draft->failure) < 0)
        return PLANNING_FAILED;
    planning->step = STEP_QUERYING;
    planning->query_until = ns_now() + QUERY_TIME;
    return PLANNING_MOVED;
}

static enum planning_result end_query(struct planning *planning)
{
    struct reconciler *reconciler = planning->reconciler;
    struct draft *draft = &planning->draft;

    if (ns_now() < planning->query_until && agents_any_expected(planning->queried))
        return PLANNING_WAITS;
    if (interface_query_finish(reconciler, draft->edit.next, TAKE(planning->queried, NULL),
                               &draft->edit.notes, &draft->failure) < 0)
        return PLANNING_FAILED;
    if (catch_up_drift(draft->base, reconciler->state))
        planning_discard(TAKE(draft->base, state_copy(reconciler->state)));
    return start_step(planning, STEP_PLACING, place_flows);
}

/* Catching up cannot tell what else would fit, nor which flows a node should now have room for. */
static bool deserves_new_plan(const struct draft *draft, unsigned drift)
{
    return (drift & DRIFT_LIMITS) || ((drift & DRIFT_GAIN) && draft->lacking);
}

/* Looks at a finished plan, and at what has happened since it was begun. */
static enum planning_result review(struct planning *planning)
{
    struct reconciler *reconciler = planning->reconciler;
    struct draft *draft = &planning->draft;
    struct state *next = draft->edit.next;
    unsigned drift = catch_up_drift(draft->base, reconciler->state);
    /* A repeated apply places nothing. */
    bool has_plan = draft->result == 0 && next->planner;
    bool spoilt = !has_plan && (drift || planning->rounds > 0);

    /* Only once, or a link that keeps failing would hold the change up for ever. */
    if ((spoilt || deserves_new_plan(draft, drift)) && !TAKE(planning->restarted, true))
        return start_reading(planning);
    if (!has_plan || !drift)
        return draft->result < 0 ? PLANNING_FAILED : PLANNING_DONE;
    planning->gained |= !!(drift & (DRIFT_GAIN | DRIFT_LIMITS));
    catch_up_ports(draft->base, reconciler->state, next);
    reconcile_observe(reconciler, next, NULL);
    if (planning->rounds++ < MAX_ROUNDS) {
        draft->newer = state_copy(reconciler->state);
        return start_step(planning, STEP_PLACING, catch_up_with_newer);
    }
    catch_up(draft, reconciler->state);
    if (draft->result < 0 && !TAKE(planning->restarted, true))
        return start_reading(planning);
    return draft->result < 0 ? PLANNING_FAILED : PLANNING_DONE;
}

enum planning_result planning_step(struct planning *planning, struct edit *out, struct error *err)
{
    struct draft *draft = &planning->draft;

    if (worker_is_busy(&planning->worker))
        return PLANNING_WAITS;

    enum planning_result result = planning->outdated                ? start_reading(planning)
                                  : planning->step == STEP_QUERYING ? end_query(planning)
                                  : planning->step == STEP_READING && !draft->plain
                                      ? start_query(planning)
                                      : review(planning);

    if (result == PLANNING_FAILED)
        *err = draft->failure;
    if (result == PLANNING_DONE) {
        *out = TAKE(draft->edit, (struct edit){0});
        planning->reconciler->retry_wanted |= planning->gained;
    }
    return result;
}

void planning_watch(struct planning *planning, poll_list *polled, ns_t *deadline)
{
    worker_watch(planning->worker, polled);
    if (planning->queried) {
        agents_watch(planning->queried, polled, deadline);
        *deadline = MIN(*deadline, planning->query_until);
    }
}

void planning_run(struct planning *planning, const poll_list *polled)
{
    if (planning->queried)
        agents_run(planning->queried, polled);
}

bool planning_is_plain(const struct planning *planning)
{
    return planning->draft.plain;
}

ns_t planning_time(const struct planning *planning)
{
    return planning->draft.time;
}

void planning_outdate(struct planning *planning)
{
    planning->outdated = true;
}

bool planning_free(struct planning *planning)
{
    if (!planning)
        return true;
    if (worker_is_busy(&planning->worker))
        return false;
    agents_free(planning->queried);
    discard_draft(&planning->draft);
    free(planning);
    return true;
}
