// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/state/edit.h"

#include <errno.h>
#include <string.h>

#include "control/controller/state/next_state.h"
#include "control/formats/plan_json.h"
#include "control/formats/write.h"
#include "control/plan/warnings.h"
#include "lib/json_members.h"
#include "lib/text/text.h"

/* A request within these is quick, even where the network is full. */
#define SMALL_FLOWS 32
#define SMALL_BYTES 65536

void edit_free(struct edit *edit)
{
    delta_free(&edit->delta);
    json_decref(edit->flows);
    read_notes_free(&edit->notes);
    state_free(edit->next);
    *edit = (struct edit){0};
}

static json_t *describe_flow(const struct deployment *wanted, uint32_t flow)
{
    json_t *json = plan_json_flow(&wanted->problem, CALCULUS_WIRE, &wanted->problem.flows.at[flow],
                                  &wanted->plan.flows.at[flow]);

    deployment_json_add_match(json, wanted, flow);
    return json;
}

static void describe_flows(struct edit *edit, const struct state *state, uint32_t first,
                           uint32_t end)
{
    const struct deployment *wanted = &state->wanted;
    name_list warnings = plan_warnings(&wanted->problem, &wanted->plan, state->planner, first, end);
    json_t *flows = edit->flows = json_array();

    for (uint32_t flow = first; flow < end; flow++)
        json_array_append_new(flows, describe_flow(wanted, flow));
    vec_each (text, &warnings)
        vec_push(&edit->notes, (struct read_note){.warning = true, .text = *text});
    vec_free(&warnings);
}

static int begin_apply(const struct state *old, const Glbf__Control__Apply *apply,
                       struct edit *edit, struct error *err)
{
    CLEANUP(deployment_free) struct deployment given = {0};
    int result = deployment_decode_settings(apply->settings, &given, err)
                     ?: request_read_inputs(apply->inputs, NULL, &given.problem, &edit->notes, err);

    edit->given = given.problem.flows.count;
    return result ?: next_state_begin(old, &given, &edit->next, err);
}

static int copy_network(const struct problem *from, struct problem *to, struct error *err)
{
    AUTO_FREE char *text = native_network_text(from);

    return read_inputs(&(struct input){"network.json", text, strlen(text)}, 1,
                       &(struct read_options){.quiet = true, .stored = true}, to, err);
}

static bool same_network(struct problem_mark a, struct problem_mark b)
{
    return a.nodes == b.nodes && a.links == b.links && a.candidates == b.candidates;
}

/* Reads the inputs beside the network alone, and then adds the flows that they do not name. */
static int read_over(const struct deployment *old, const Glbf__Control__AddFlows *add,
                     struct problem *problem, struct edit *edit, struct error *err)
{
    int result = copy_network(&old->problem, problem, err)
                     ?: request_read_inputs(add->inputs, &old->problem, problem, &edit->notes, err);

    edit->given = problem->flows.count;
    for (uint32_t i = 0; result == 0 && i < old->problem.flows.count; i++) {
        const struct flow *flow = &old->problem.flows.at[i];
        uint32_t given = problem_find_flow(problem, flow->id);

        /* The return of a conversation goes with its first direction. */
        if (flow->is_return && problem_find_flow(problem, flow->partner) < edit->given)
            continue;
        if (flow->is_return && given < edit->given)
            return error_input(err,
                               "flow '%s' is one direction of the conversation '%s'; replace that",
                               flow->id, flow->partner);
        /* An earlier glbf may have stored two whose ids look alike. Only one is replaced. */
        if (given >= edit->given ||
            problem_find_flow(&old->problem, problem->flows.at[given].id) != i)
            problem_add_flow(problem, flow_copy(flow));
        else if (old->plan.flows.at[i].admitted && !add->replace)
            return -EEXIST;
    }
    if (result < 0 || network_size(&old->problem).hosts == 0 ||
        same_network(problem_mark(&old->problem), problem_mark(problem)))
        return result;
    /* New nodes and links are stored before the hosts, so they must stand there now. */
    return read_again(problem, err);
}

/* A flow that `flow add` could not place is reported, but not kept. */
static void drop_refused(struct state *state, uint32_t first, uint32_t end, const struct state *old)
{
    for (uint32_t flow = end; flow-- > first;)
        if (!state->wanted.plan.flows.at[flow].admitted &&
            !(old && delta_earlier_flow(&old->wanted, &state->wanted, flow) != NO_INDEX))
            state_remove_flow(state, flow, NULL);
}

static int add_in_place(struct state *state, uint32_t first, struct edit *edit, struct error *err)
{
    uint32_t end = state->wanted.problem.flows.count;

    if (first == end)
        return error_input(err, "the input has no flows");
    if (state_add_flows(state, first, &edit->delta, err) < 0)
        return -EINVAL;
    describe_flows(edit, state, first, end);
    drop_refused(state, first, end, NULL);
    return 0;
}

static int begin_add(struct state *state, const Glbf__Control__AddFlows *add, struct edit *edit,
                     struct error *err)
{
    struct problem *problem = &state->wanted.problem;
    struct problem_mark mark = problem_mark(problem);
    struct error repeated = {0};

    if (mark.nodes == 0)
        return error_input(err, "the controller has no network yet; give it one with glbf apply");
    if (request_read_inputs(add->inputs, NULL, problem, &edit->notes, &repeated) == 0 &&
        same_network(mark, problem_mark(problem)))
        return add_in_place(state, mark.flows, edit, err);

    /* The inputs replace a flow, add to the network, or are wrong. */
    CLEANUP(deployment_free)
    struct deployment given = {.options = state->wanted.options,
                               .plan.ignore = state->wanted.plan.ignore,
                               .plan.minimise = state->wanted.plan.minimise,
                               .no_damper = state->wanted.no_damper};

    problem_truncate(problem, mark);
    read_notes_free(&edit->notes);

    int result = read_over(&state->wanted, add, &given.problem, edit, err);

    if (result == -EEXIST)
        return error_input(err, "%s; --replace changes a running flow", repeated.text);
    return result ?: next_state_begin(state, &given, &edit->next, err);
}

static int remove_in_place(struct state *state, const Glbf__Control__RemoveFlows *remove,
                           struct edit *edit, struct error *err)
{
    const struct problem *problem = &state->wanted.problem;

    for (size_t i = 0; i < remove->n_ids; i++) {
        struct suggestion nearest = {.typed = remove->ids[i]};

        if (problem_find_flow(problem, remove->ids[i]) != NO_INDEX)
            continue;
        vec_each (flow, &problem->flows)
            suggestion_consider(&nearest, flow->id);
        return error_input(err, "there is no flow '%.200s'%s", remove->ids[i],
                           suggestion_text(&nearest).text);
    }
    for (size_t i = 0; i < remove->n_ids; i++) {
        uint32_t flow = problem_find_flow(problem, remove->ids[i]);
        AUTO_FREE char *partner =
            flow == NO_INDEX ? NULL : xstrdup(problem->flows.at[flow].partner);

        if (flow != NO_INDEX)
            state_remove_flow(state, flow, &edit->delta);
        if (partner && (flow = problem_find_flow(problem, partner)) != NO_INDEX)
            state_remove_flow(state, flow, &edit->delta);
    }
    edit->flows = json_array();
    return 0;
}

int edit_begin(struct state *state, const Glbf__Control__Request *request, struct edit *edit,
               struct error *err)
{
    if (request->body_case == GLBF__CONTROL__REQUEST__BODY_APPLY)
        return begin_apply(state, request->apply, edit, err);
    if (request->body_case == GLBF__CONTROL__REQUEST__BODY_ADD)
        return begin_add(state, request->add, edit, err);
    return remove_in_place(state, request->remove, edit, err);
}

static size_t input_bytes(const Glbf__Control__Inputs *inputs)
{
    size_t bytes = 0;

    for (size_t i = 0; inputs && i < inputs->n_files; i++)
        bytes += inputs->files[i]->data.len;
    return bytes;
}

int edit_if_small(struct state *state, const Glbf__Control__Request *request, struct edit *edit,
                  struct error *err)
{
    struct problem *problem = &state->wanted.problem;
    struct problem_mark mark = problem_mark(problem);
    /* The search for a cheap plan is long even for a few. */
    size_t most = state->wanted.options.minimise ? 1 : SMALL_FLOWS;

    if (request->body_case == GLBF__CONTROL__REQUEST__BODY_REMOVE &&
        request->remove->n_ids <= SMALL_FLOWS)
        return remove_in_place(state, request->remove, edit, err) ?: 1;
    if (request->body_case != GLBF__CONTROL__REQUEST__BODY_ADD || mark.nodes == 0 ||
        input_bytes(request->add->inputs) > SMALL_BYTES)
        return 0;
    if (request_read_inputs(request->add->inputs, NULL, problem, &edit->notes, err) == 0 &&
        same_network(mark, problem_mark(problem)) && problem->flows.count - mark.flows <= most)
        return add_in_place(state, mark.flows, edit, err) ?: 1;
    problem_truncate(problem, mark);
    read_notes_free(&edit->notes);
    return 0;
}

/* Refused flows are worth another try only if something has happened since they had one. */
static bool is_repetition(const struct state *old, const struct state *new)
{
    struct delta asked = delta_between(&old->wanted, &new->wanted, false);
    bool same = asked.items.count == 0;

    delta_free(&asked);
    return same && old->counters.revision == old->counters.applied_revision;
}

int edit_finish(struct state *old, const Glbf__Control__Request *request, struct edit *edit,
                struct error *err)
{
    struct state *new = edit->next;
    bool apply = request->body_case == GLBF__CONTROL__REQUEST__BODY_APPLY;
    bool afresh = apply && request->apply->replan;

    if (apply && !afresh && is_repetition(old, new)) {
        state_refresh_bounds(old);
        describe_flows(edit, old, 0, edit->given);
        return 0;
    }
    next_state_place(old, new, afresh);
    if (!request_options(request)->force && next_state_check(old, new, err) < 0)
        return -ENOSPC;
    describe_flows(edit, new, 0, edit->given);
    if (apply)
        new->counters.applied_revision = old->counters.revision + 1;
    else
        drop_refused(new, 0, edit->given, old);
    edit->delta = delta_between(&old->wanted, &new->wanted, true);
    return 0;
}

int edit_revise(const struct state *old, const Glbf__Control__Request *request, struct edit *edit,
                const struct index *touched, struct error *err)
{
    struct state *new = edit->next;
    const json_t *entry;
    size_t i;

    if (!request_options(request)->force && next_state_check(old, new, err) < 0)
        return -ENOSPC;
    json_array_foreach (edit->flows, i, entry) {
        uint32_t flow = problem_find_flow(&new->wanted.problem, member_text(entry, "id"));

        if (flow != NO_INDEX && index_get(touched, new->wanted.flow_ids.at[flow]) != NO_INDEX)
            json_array_set_new(edit->flows, i, describe_flow(&new->wanted, flow));
    }
    if (request->body_case == GLBF__CONTROL__REQUEST__BODY_ADD)
        drop_refused(new, 0, new->wanted.problem.flows.count, old);
    delta_renew_placements(&edit->delta, &old->wanted, &new->wanted);
    return 0;
}
