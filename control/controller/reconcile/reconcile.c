// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/reconcile/reconcile.h"

#include <string.h>
#include <sys/param.h>

#include "control/controller/reconcile/nodes.h"
#include "control/controller/reconcile/restarts.h"
#include "control/controller/rollout/compile.h"
#include "control/controller/state/node_info.h"
#include "control/controller/state/repair.h"
#include "lib/log.h"

#define REPAIR_RETRY (2 * NS_PER_S)

static int finish_writing(struct reconciler *reconciler, struct error *err)
{
    int result = store_commit(reconciler->store, err);

    if (result < 0 && !reconciler->store_trouble)
        log_error("%s", err->text);
    free(TAKE(reconciler->store_trouble, result < 0 ? xstrdup(err->text) : NULL));
    if (result == 0)
        reconciler->advanced.count = 0;
    return result;
}

static void start_writing(struct reconciler *reconciler, bool durable)
{
    store_begin(reconciler->store, durable);
    vec_each (flow, &reconciler->advanced) {
        AUTO_ARENA arena = {0};

        store_delete_transition(reconciler->store, *flow);
        if (index_get(&reconciler->in_transition, *flow) != NO_INDEX)
            store_put_transition(reconciler->store, *flow,
                                 progress_confirmed(reconciler->rollout, *flow),
                                 progress_handover(reconciler->rollout, *flow, ns_now(), &arena));
    }
}

static void write_network(struct reconciler *reconciler, const struct deployment *wanted)
{
    AUTO_ARENA arena = {0};
    Glbf__Control__Network *network = deployment_encode_network(wanted, &arena);

    restarts_encode(reconciler, network, &arena);
    network->marks = reconciler->marks;
    store_put_network(reconciler->store, network);
}

/* What is learned from agents can be learned again, so it need not wait for the disk. */
void reconcile_save_progress(struct reconciler *reconciler)
{
    if (reconciler->advanced.count == 0 && !reconciler->network_unsaved)
        return;

    struct error err;

    start_writing(reconciler, false);
    if (reconciler->network_unsaved)
        write_network(reconciler, &reconciler->state->wanted);
    if (finish_writing(reconciler, &err) == 0)
        reconciler->network_unsaved = false;
}

static void on_advanced(void *context, uint32_t flow, bool settled)
{
    struct reconciler *reconciler = context;

    if (index_get(&reconciler->in_transition, flow) == NO_INDEX)
        return;
    if (settled)
        index_remove(&reconciler->in_transition, flow);
    vec_push(&reconciler->advanced, flow);
}

static void on_configured(void *context, uint32_t node, const Glbf__AgentReply *reply)
{
    struct reconciler *reconciler = context;

    /* With no reply the channel is lost, and the next greeting will tell what the agent has. */
    if (!reply)
        return;
    if (reply->body_case == GLBF__AGENT_REPLY__BODY_INFO) {
        rollout_accepted(reconciler->rollout, node, ns_now());
        return;
    }

    const char *why = reply->body_case == GLBF__AGENT_REPLY__BODY_FAILURE
                          ? reply->failure->text
                          : "it does not answer as an agent";

    if (rollout_refused(reconciler->rollout, node, why)) {
        log_error("node '%s' refuses its state: %s", nodes_name(reconciler, node), why);
        reconciler->handlers.refused(reconciler->handlers.context, node, why);
    }
}

static void send_configure(void *context, uint32_t node, Glbf__Configure *configure)
{
    struct reconciler *reconciler = context;
    Glbf__AgentRequest request = GLBF__AGENT_REQUEST__INIT;

    /* A restart must not bring back a version that this message replaces or gives away. */
    if (!reconciler->store_trouble)
        reconcile_save_progress(reconciler);
    request.body_case = GLBF__AGENT_REQUEST__BODY_CONFIGURE;
    request.configure = configure;
    agents_call(reconciler->agents, node, &request, NS_NEVER, on_configured, reconciler);
}

void reconcile_observe(struct reconciler *reconciler, struct state *state,
                       const struct agents *queried)
{
    const struct deployment *wanted = &state->wanted;

    for (uint32_t node = 0; node < wanted->node_ids.count; node++) {
        uint32_t id = wanted->node_ids.at[node];
        const struct remote_agent *agent = queried ? agents_find(queried, id) : NULL;

        if (wanted->problem.nodes.at[node].is_host)
            continue;
        if (!agent && nodes_is_known(reconciler, state, node))
            agent = agents_find(reconciler->agents, id);
        if (agent && agent->info)
            node_info_observe(state, node, agent->info);
    }
    if (state->planner)
        state_tell_links(state);
}

static void resume_flows(struct reconciler *reconciler, const struct stored *stored)
{
    const struct deployment *wanted = &reconciler->state->wanted;

    for (uint32_t flow = 0; flow < wanted->flow_ids.count; flow++) {
        AUTO_ARENA arena = {0};
        uint32_t id = wanted->flow_ids.at[flow];

        rollout_want_flow(reconciler->rollout, id, compile_flow(wanted, flow, &arena));
        rollout_assume_wanted(reconciler->rollout, id);
    }
    for (size_t i = 0; i < stored->transition_count; i++) {
        const struct transition *transition = &stored->transitions[i];

        index_put(&reconciler->in_transition, transition->id, 0);
        if (!rollout_resume(reconciler->rollout, transition->id, transition->version,
                            transition->handover, ns_now()))
            on_advanced(reconciler, transition->id, true);
    }
}

int reconcile_start(struct reconciler *reconciler, struct error *err)
{
    AUTO_ARENA arena = {0};
    struct stored stored;
    int result = store_load(reconciler->store, &arena, &stored, err)
                     ?: state_decode(stored.deployment, stored.counters, &reconciler->state, err);

    if (result < 0)
        return result;
    /* At once, to store and deploy any new dwells. */
    reconciler->repair_at = 0;
    reconciler->rollout =
        rollout_new(&(struct rollout_handlers){send_configure, on_advanced, reconciler});
    restarts_decode(reconciler, stored.deployment->network);
    if (stored.deployment->network && stored.deployment->network->marks.len) {
        reconciler->marks = stored.deployment->network->marks;
        reconciler->marks.data = xmemdup(reconciler->marks.data, reconciler->marks.len);
    }
    nodes_start(reconciler);
    resume_flows(reconciler, &stored);
    return 0;
}

void reconcile_stop(struct reconciler *reconciler)
{
    agents_free(reconciler->agents);
    rollout_free(reconciler->rollout);
    state_free(reconciler->state);
    index_free(&reconciler->in_transition);
    vec_free(&reconciler->advanced);
    vec_free(&reconciler->retiring);
    restarts_free(reconciler);
    free(reconciler->marks.data);
    free(reconciler->store_trouble);
}

/* A flow as it is to be deployed. */
struct flow_update {
    uint32_t id;
    const Glbf__Control__Form *version;
};
typedef VEC(struct flow_update) update_list;

/* The position is NO_INDEX for a flow that the state no longer has. */
static void write_flow(struct reconciler *reconciler, const struct deployment *wanted, uint32_t id,
                       uint32_t flow, update_list *updates, struct arena *versions)
{
    AUTO_ARENA arena = {0};
    const Glbf__Control__Form *before = rollout_wanted(reconciler->rollout, id);
    const Glbf__Control__Form *version =
        flow == NO_INDEX ? NULL : compile_flow(wanted, flow, versions);

    if (flow == NO_INDEX)
        store_delete_flow(reconciler->store, id);
    else
        store_put_flow(reconciler->store, wanted->problem.flows.at[flow].id,
                       deployment_encode_flow(wanted, flow, &arena));
    if (message_equal(before, version))
        return;
    store_put_transition(reconciler->store, id, before, NULL);
    vec_push(updates, (struct flow_update){id, version});
}

static void write_delta(struct reconciler *reconciler, const struct state *state,
                        const struct delta *delta, update_list *updates, struct arena *arena)
{
    const struct deployment *wanted = &state->wanted;

    store_put_counters(reconciler->store, &state->counters);
    if (delta->network)
        write_network(reconciler, wanted);
    /* Placements name links by position, so another network means other messages. */
    for (uint32_t flow = 0; delta->network && flow < wanted->flow_ids.count; flow++)
        write_flow(reconciler, wanted, wanted->flow_ids.at[flow], flow, updates, arena);
    vec_each (item, &delta->items) {
        if (item->subject != SUBJECT_FLOW)
            continue;

        uint32_t flow = problem_find_flow(&wanted->problem, item->name);

        if (flow == NO_INDEX || wanted->flow_ids.at[flow] != item->id)
            write_flow(reconciler, wanted, item->id, NO_INDEX, updates, arena);
        else if (!delta->network)
            write_flow(reconciler, wanted, item->id, flow, updates, arena);
    }
}

static void return_to_stored(struct reconciler *reconciler)
{
    AUTO_ARENA arena = {0};
    struct stored stored;
    struct state *state = NULL;
    struct error err;

    /* Going on would deploy what is not stored. The agents keep forwarding without us. */
    if (store_load(reconciler->store, &arena, &stored, &err) < 0 ||
        state_decode(stored.deployment, stored.counters, &state, &err) < 0)
        exit(error_report(&err));
    reconcile_observe(reconciler, state, NULL);
    state_free(TAKE(reconciler->state, state));
}

int reconcile_commit(struct reconciler *reconciler, struct state **state, const struct delta *delta,
                     struct error *err)
{
    AUTO_ARENA arena = {0};
    struct state_counters *counters = &(*state)->counters, *current = &reconciler->state->counters;
    bool own = *state == reconciler->state;
    update_list updates = {0};

    counters->revision = current->revision + 1;
    counters->last_node = MAX(counters->last_node, current->last_node);
    counters->last_flow = MAX(counters->last_flow, current->last_flow);
    start_writing(reconciler, true);
    write_delta(reconciler, *state, delta, &updates, &arena);

    int result = finish_writing(reconciler, err);

    if (result < 0 && own)
        return_to_stored(reconciler);
    if (result == 0 && !own) {
        *state = TAKE(reconciler->state, *state);
        reconciler->network_unsaved = !delta->network;
        nodes_follow_state(reconciler, *state);
    }
    for (size_t i = 0; result == 0 && i < updates.count; i++) {
        index_put(&reconciler->in_transition, updates.at[i].id, 0);
        rollout_want_flow(reconciler->rollout, updates.at[i].id, updates.at[i].version);
    }
    vec_free(&updates);
    return result;
}

static void log_repairs(const struct delta *delta)
{
    vec_each (item, &delta->items)
        if (item->difference != DIFFERENCE_RESPLIT)
            log_note("flow '%s' is %s", item->name, delta_difference_name(item->difference));
}

/* Frees the delta. After a failure, the whole repair is made again later. */
static void store_repairs(struct reconciler *reconciler, struct delta *delta, bool retry)
{
    struct error err;

    if (delta->items.count > 0 &&
        reconcile_commit(reconciler, &reconciler->state, delta, &err) < 0) {
        reconciler->repair_at = ns_now() + REPAIR_RETRY;
        reconciler->retry_wanted |= retry;
    } else {
        log_repairs(delta);
    }
    delta_free(delta);
}

static void repair(struct reconciler *reconciler)
{
    const position_list *ids = &reconciler->state->wanted.node_ids;
    AUTO_FREE bool *reachable = xcalloc(ids->count, sizeof(*reachable));
    /* Until an agent has spoken, its links only seem to be up. */
    bool retry = reconciler->retry_wanted && !agents_any_expected(reconciler->agents);
    bool retrying = retry || reconciler->state->retry_left > 0;
    struct delta delta = {0};

    for (size_t i = 0; i < ids->count; i++)
        reachable[i] = reconciler_agent(reconciler, i)->presence == AGENT_PRESENT;
    reconciler->repair_at = NS_NEVER;
    reconciler->retry_wanted &= !retry;
    repair_flows(reconciler->state, reachable, retry, &delta);
    store_repairs(reconciler, &delta, retrying);
}

static void retry_refused(struct reconciler *reconciler)
{
    struct delta delta = {0};

    repair_retry_refused(reconciler->state, &delta);
    store_repairs(reconciler, &delta, true);
}

ns_t reconcile_step(struct reconciler *reconciler)
{
    if (reconciler->repair_at <= ns_now())
        repair(reconciler);
    else if (reconciler->state->retry_left > 0)
        retry_refused(reconciler);

    ns_t next = rollout_step(reconciler->rollout, ns_now());

    reconcile_save_progress(reconciler);
    if (nodes_finish_retiring(reconciler) || reconciler->state->retry_left > 0)
        return 0;
    return MIN(next, reconciler->repair_at);
}
