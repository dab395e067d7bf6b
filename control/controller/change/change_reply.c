// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/change/change_reply.h"

#include "control/controller/rollout/pending_nodes.h"
#include "control/controller/status/status_json.h"
#include "control/formats/plan_json.h"

static json_t *describe_changes(const struct delta *delta)
{
    json_t *changes = json_array();

    vec_each (item, &delta->items)
        json_array_append_new(changes,
                              json_pack("{ss ss ss}", "kind", subject_name(item->subject), "id",
                                        item->name, "change", difference_name(item->difference)));
    return changes;
}

static void describe_node(json_t *nodes, struct index *listed, const struct controller *controller,
                          const struct lag *lag, uint32_t id)
{
    const struct agent *agent = agents_find(controller->agents, id);

    if (!agent || index_get(listed, id) != NO_INDEX)
        return;
    index_put(listed, id, 0);

    json_t *node = json_pack("{ss}", "name", agent->name);

    node_json_add_progress(node, agent, lag);
    json_array_append_new(nodes, node);
}

static json_t *describe_nodes(const struct controller *controller, const struct delta *delta,
                              bool whole)
{
    json_t *nodes = json_array();
    struct index listed = {0};
    struct lag lag = {0};

    if (whole)
        lag_check_all(&lag, controller);
    else
        vec_each (item, &delta->items)
            lag_check_flow(&lag, controller, item->id, item->source, item->destination);
    /* Without lag, only a flow's ends are concerned. */
    if (whole || lag.reasons.count > 0)
        vec_each (id, &controller->state->wanted.node_ids)
            if (whole || lag_reason(&lag, *id))
                describe_node(nodes, &listed, controller, &lag, *id);
    vec_each (item, &delta->items) {
        describe_node(nodes, &listed, controller, &lag, item->source);
        describe_node(nodes, &listed, controller, &lag, item->destination);
    }
    index_free(&listed);
    lag_free(&lag);
    return nodes;
}

static json_t *describe(const struct controller *controller, const struct edit *edit,
                        const struct outcome_facts *facts)
{
    const struct state *state =
        facts->dry_run && edit->successor ? edit->successor : controller->state;
    const struct problem *problem = &state->wanted.problem;
    json_t *nodes = facts->dry_run ? json_array()
                                   : describe_nodes(controller, &edit->delta,
                                                    facts->whole || edit->delta.network);

    return json_pack("{si ss s{sI sI} sb sI so sO so s{sI sI sI}}", "format", PLAN_JSON_FORMAT,
                     "calculus", "wire", "network", "nodes", (json_int_t)problem->nodes.count,
                     "links", (json_int_t)problem->links.count, "dry_run", facts->dry_run,
                     "revision", (json_int_t)facts->revision, "changes",
                     describe_changes(&edit->delta), "flows", edit->flows, "nodes", nodes,
                     "took_ns", "planning", (json_int_t)facts->planning, "storing",
                     (json_int_t)facts->storing, "deploying", (json_int_t)facts->deploying);
}

void outcome_send(struct controller *controller, struct caller caller, const struct edit *edit,
                  const struct outcome_facts *facts)
{
    AUTO_ARENA arena = {0};
    Glbf__Control__Reply *reply = MESSAGE_NEW(&arena, glbf__control__reply);
    Glbf__Control__Outcome *outcome = MESSAGE_NEW(&arena, glbf__control__outcome);

    outcome->json = json_take_bytes(describe(controller, edit, facts), &arena);
    MESSAGE_LIST(&arena, outcome, notes, edit->notes.count, glbf__control__note);
    for (size_t i = 0; i < edit->notes.count; i++) {
        outcome->notes[i]->warning = edit->notes.at[i].warning;
        outcome->notes[i]->text = edit->notes.at[i].text;
    }
    reply->body_case = GLBF__CONTROL__REPLY__BODY_OUTCOME;
    reply->outcome = outcome;
    controller_reply(controller, caller, reply);
}
