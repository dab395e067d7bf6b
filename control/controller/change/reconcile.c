// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/change/reconcile.h"

#include <string.h>
#include <sys/param.h>

#include "control/controller/change/changes.h"
#include "control/controller/change/repair.h"
#include "control/controller/rollout/compile.h"
#include "control/controller/rollout/nodes.h"
#include "control/controller/rollout/restarts.h"
#include "control/controller/state/link_state.h"
#include "lib/log.h"

#define REPAIR_RETRY (2 * NS_PER_S)

static int finish_writing(struct controller *controller, struct error *err)
{
    int result = store_commit(controller->store, err);

    if (result < 0 && !controller->store_trouble)
        log_error("%s", err->text);
    free(TAKE(controller->store_trouble, result < 0 ? xstrdup(err->text) : NULL));
    if (result == 0)
        controller->advanced.count = 0;
    return result;
}

static void start_writing(struct controller *controller, bool durable)
{
    store_begin(controller->store, durable);
    vec_each (flow, &controller->advanced) {
        AUTO_ARENA arena = {0};

        store_delete_transition(controller->store, *flow);
        if (index_get(&controller->in_transition, *flow) != NO_INDEX)
            store_put_transition(controller->store, *flow,
                                 rollout_confirmed(controller->rollout, *flow),
                                 rollout_handover(controller->rollout, *flow, ns_now(), &arena));
    }
}

static void write_network(struct controller *controller, const struct deployment *wanted)
{
    AUTO_ARENA arena = {0};
    Glbf__Control__Network *network = deployment_encode_network(wanted, &arena);

    restarts_encode(controller, network, &arena);
    store_put_network(controller->store, network);
}

/* What is learned from agents can be learned again, so it need not wait for the disk. */
static void save_progress(struct controller *controller)
{
    if (controller->advanced.count == 0 && !controller->macs_unsaved)
        return;

    struct error err;

    start_writing(controller, false);
    if (controller->macs_unsaved)
        write_network(controller, &controller->state->wanted);
    if (finish_writing(controller, &err) == 0)
        controller->macs_unsaved = false;
}

static void on_advanced(void *context, uint32_t flow, bool settled)
{
    struct controller *controller = context;

    if (index_get(&controller->in_transition, flow) == NO_INDEX)
        return;
    if (settled)
        index_remove(&controller->in_transition, flow);
    vec_push(&controller->advanced, flow);
}

static void on_configured(void *context, uint32_t node, const Glbf__AgentReply *reply)
{
    struct controller *controller = context;

    /* With no reply the channel is lost, and the next greeting will tell what the agent has. */
    if (!reply)
        return;
    if (reply->body_case == GLBF__AGENT_REPLY__BODY_INFO) {
        rollout_accepted(controller->rollout, node, ns_now());
        return;
    }

    const char *why = reply->body_case == GLBF__AGENT_REPLY__BODY_FAILURE
                          ? reply->failure->text
                          : "it does not answer as an agent";

    if (rollout_refused(controller->rollout, node, why)) {
        log_error("node '%s' refuses its state: %s", nodes_name(controller, node), why);
        changes_note_refusal(controller, node, why);
    }
}

static void send_configure(void *context, uint32_t node, Glbf__Configure *configure)
{
    struct controller *controller = context;
    Glbf__AgentRequest request = GLBF__AGENT_REQUEST__INIT;

    /* A restart must not bring back a form that this message replaces or gives away. */
    if (!controller->store_trouble)
        save_progress(controller);
    request.body_case = GLBF__AGENT_REQUEST__BODY_CONFIGURE;
    request.configure = configure;
    agents_call(controller->agents, node, &request, NS_NEVER, on_configured, controller);
}

void reconcile_observe(struct controller *controller, struct state *state,
                       const struct agents *survey)
{
    const struct deployment *wanted = &state->wanted;

    for (uint32_t node = 0; node < wanted->node_ids.count; node++) {
        uint32_t id = wanted->node_ids.at[node];
        const struct agent *agent = survey ? agents_find(survey, id) : NULL;

        if (!agent && nodes_is_known(controller, state, node))
            agent = agents_find(controller->agents, id);
        if (agent && agent->info)
            health_observe(state, node, agent->info);
    }
    if (state->planner)
        state_tell_links(state);
}

int reconcile_copy_state(struct controller *controller, struct state **out, struct error *err)
{
    AUTO_ARENA arena = {0};
    struct stored stored;
    int result =
        store_load(controller->store, &arena, &stored, err) ?: state_from_stored(&stored, out, err);

    if (result == 0)
        reconcile_observe(controller, *out, NULL);
    return result;
}

static void resume_flows(struct controller *controller, const struct stored *stored)
{
    const struct deployment *wanted = &controller->state->wanted;

    for (uint32_t flow = 0; flow < wanted->flow_ids.count; flow++) {
        AUTO_ARENA arena = {0};
        uint32_t id = wanted->flow_ids.at[flow];

        rollout_want_flow(controller->rollout, id, compile_flow(wanted, flow, &arena));
        rollout_assume_wanted(controller->rollout, id);
    }
    for (size_t i = 0; i < stored->transition_count; i++) {
        const struct transition *transition = &stored->transitions[i];

        index_put(&controller->in_transition, transition->id, 0);
        if (!rollout_resume(controller->rollout, transition->id, transition->form,
                            transition->handover, ns_now()))
            on_advanced(controller, transition->id, true);
    }
}

int reconcile_start(struct controller *controller, struct error *err)
{
    AUTO_ARENA arena = {0};
    struct stored stored;
    int result = store_load(controller->store, &arena, &stored, err)
                     ?: state_from_stored(&stored, &controller->state, err);

    if (result < 0)
        return result;
    /* At once, to store and deploy any new dwells. */
    controller->repair_at = 0;
    controller->rollout =
        rollout_new(&(struct rollout_handlers){send_configure, on_advanced, controller});
    restarts_decode(controller, stored.deployment->network);
    nodes_start(controller);
    resume_flows(controller, &stored);
    return 0;
}

void reconcile_stop(struct controller *controller)
{
    agents_free(controller->agents);
    rollout_free(controller->rollout);
    state_free(controller->state);
    index_free(&controller->in_transition);
    vec_free(&controller->advanced);
    vec_free(&controller->retiring);
    restarts_free(controller);
    free(controller->store_trouble);
}

/* A flow as it is to be deployed. */
struct update {
    uint32_t id;
    const Glbf__Control__Form *form;
};
typedef VEC(struct update) update_list;

/* The position is NO_INDEX for a flow that the state no longer has. */
static void write_flow(struct controller *controller, const struct deployment *wanted, uint32_t id,
                       uint32_t flow, update_list *updates, struct arena *forms)
{
    AUTO_ARENA arena = {0};
    const Glbf__Control__Form *before = rollout_wanted(controller->rollout, id);
    const Glbf__Control__Form *form = flow == NO_INDEX ? NULL : compile_flow(wanted, flow, forms);

    if (flow == NO_INDEX)
        store_delete_flow(controller->store, id);
    else
        store_put_flow(controller->store, wanted->problem.flows.at[flow].id,
                       deployment_encode_flow(wanted, flow, &arena));
    if (message_equal(before, form))
        return;
    store_put_transition(controller->store, id, before, NULL);
    vec_push(updates, (struct update){id, form});
}

static void write_delta(struct controller *controller, const struct state *state,
                        const struct delta *delta, update_list *updates, struct arena *arena)
{
    const struct deployment *wanted = &state->wanted;

    store_put_counters(controller->store, &state->counters);
    if (delta->network)
        write_network(controller, wanted);
    /* Placements name links by position, so another network means other messages. */
    for (uint32_t flow = 0; delta->network && flow < wanted->flow_ids.count; flow++)
        write_flow(controller, wanted, wanted->flow_ids.at[flow], flow, updates, arena);
    vec_each (item, &delta->items) {
        if (item->subject != SUBJECT_FLOW)
            continue;

        uint32_t flow = problem_find_flow(&wanted->problem, item->name);

        if (flow == NO_INDEX || wanted->flow_ids.at[flow] != item->id)
            write_flow(controller, wanted, item->id, NO_INDEX, updates, arena);
        else if (!delta->network)
            write_flow(controller, wanted, item->id, flow, updates, arena);
    }
}

static void return_to_stored(struct controller *controller)
{
    struct state *stored = NULL;
    struct error err;

    /* Going on would deploy what is not stored. The agents keep forwarding without us. */
    if (reconcile_copy_state(controller, &stored, &err) < 0)
        exit(error_report(&err));
    state_free(TAKE(controller->state, stored));
}

int reconcile_commit(struct controller *controller, struct state **state, const struct delta *delta,
                     struct error *err)
{
    AUTO_ARENA arena = {0};
    struct counters *counters = &(*state)->counters, *current = &controller->state->counters;
    bool own = *state == controller->state;
    update_list updates = {0};

    counters->revision = current->revision + 1;
    counters->last_node = MAX(counters->last_node, current->last_node);
    counters->last_flow = MAX(counters->last_flow, current->last_flow);
    start_writing(controller, true);
    write_delta(controller, *state, delta, &updates, &arena);

    int result = finish_writing(controller, err);

    if (result < 0 && own)
        return_to_stored(controller);
    if (result == 0 && !own) {
        *state = TAKE(controller->state, *state);
        controller->macs_unsaved = !delta->network;
        nodes_follow_state(controller, *state);
    }
    for (size_t i = 0; result == 0 && i < updates.count; i++) {
        index_put(&controller->in_transition, updates.at[i].id, 0);
        rollout_want_flow(controller->rollout, updates.at[i].id, updates.at[i].form);
    }
    vec_free(&updates);
    return result;
}

void reconcile_want_repair(struct controller *controller)
{
    controller->repair_at = 0;
}

static void log_repairs(const struct delta *delta)
{
    vec_each (item, &delta->items)
        if (item->difference != DIFFERENCE_RESPLIT)
            log_note("flow '%s' is %s", item->name, difference_name(item->difference));
}

static void repair(struct controller *controller, ns_t now)
{
    const position_list *ids = &controller->state->wanted.node_ids;
    AUTO_FREE bool *reachable = xcalloc(ids->count, sizeof(*reachable));
    /* Until an agent has spoken, its links only seem to be up. */
    bool retry = controller->retry_wanted && !agents_any_expected(controller->agents);
    struct delta delta = {0};
    struct error err;

    for (size_t i = 0; i < ids->count; i++)
        reachable[i] = agents_find(controller->agents, ids->at[i])->presence == AGENT_PRESENT;
    repair_flows(controller->state, reachable, retry, &delta);
    if (delta.items.count > 0 &&
        reconcile_commit(controller, &controller->state, &delta, &err) < 0) {
        controller->repair_at = now + REPAIR_RETRY;
    } else {
        log_repairs(&delta);
        controller->repair_at = NS_NEVER;
        controller->retry_wanted &= !retry;
    }
    delta_free(&delta);
}

ns_t reconcile_step(struct controller *controller)
{
    if (controller->repair_at <= ns_now())
        repair(controller, ns_now());

    ns_t next = rollout_step(controller->rollout, ns_now());

    save_progress(controller);
    if (nodes_finish_retiring(controller))
        return 0;
    return MIN(next, controller->repair_at);
}
