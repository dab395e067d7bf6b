// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/change/outcome.h"

#include "control/controller/reconcile/pending_nodes.h"
#include "control/controller/status/status_json.h"
#include "control/formats/plan_json.h"

#define FEW_ENTRIES 500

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
            pending_nodes_check_flow(&pending, reconciler, item->id);
    /* With nothing pending, only a flow's ends are concerned. */
    if (whole || pending.reasons.count > 0)
        vec_each (id, &reconciler->state->wanted.node_ids)
            if (whole || pending_nodes_reason(&pending, *id))
                describe_node(nodes, &listed, reconciler, &pending, *id);
    vec_each (item, &delta->items)
        vec_each (id, &item->nodes)
            describe_node(nodes, &listed, reconciler, &pending, *id);
    index_free(&listed);
    pending_nodes_free(&pending);
    return nodes;
}

static json_t *describe_network(const struct problem *problem)
{
    struct network_size size = network_size(problem);

    return json_pack("{sI sI so*}", "nodes", (json_int_t)size.nodes, "links",
                     (json_int_t)size.links, "hosts",
                     size.hosts ? json_integer((json_int_t)size.hosts) : NULL);
}

void outcome_describe(struct change_outcome *outcome, const struct reconciler *reconciler)
{
    const struct edit *edit = &outcome->edit;
    const struct state *state = outcome->dry_run && edit->next ? edit->next : reconciler->state;
    json_t *nodes = outcome->dry_run ? json_array()
                                     : describe_nodes(reconciler, &edit->delta,
                                                      outcome->whole || edit->delta.network);
    const struct problem *problem = &state->wanted.problem;

    outcome->json = json_pack(
        "{si ss so sb sI sn sO so s{sI sI sI}}", "format", PLAN_JSON_FORMAT, "calculus", "wire",
        "network", describe_network(problem), "dry_run", outcome->dry_run, "revision",
        (json_int_t)outcome->revision, "changes", "flows", edit->flows, "nodes", nodes, "took_ns",
        "planning", (json_int_t)outcome->planning, "storing", (json_int_t)outcome->storing,
        "deploying", (json_int_t)(outcome->stored_at ? ns_now() - outcome->stored_at : 0));
}

void outcome_write(void *context)
{
    struct change_outcome *outcome = context;
    struct edit *edit = &outcome->edit;
    struct arena *arena = &outcome->arena;
    Glbf__Control__Outcome *message = MESSAGE_NEW(arena, glbf__control__outcome);

    json_object_set_new(outcome->json, "changes", describe_changes(&edit->delta));
    message->json = reply_take_json(TAKE(outcome->json, NULL), arena);
    MESSAGE_LIST(arena, message, notes, edit->notes.count, glbf__control__note);
    for (size_t i = 0; i < edit->notes.count; i++) {
        message->notes[i]->warning = edit->notes.at[i].warning;
        message->notes[i]->text = arena_text(arena, edit->notes.at[i].text);
    }
    outcome->reply = MESSAGE_NEW(arena, glbf__control__reply);
    outcome->reply->body_case = GLBF__CONTROL__REPLY__BODY_OUTCOME;
    outcome->reply->outcome = message;
    edit_free(edit);
}

bool outcome_is_large(const struct change_outcome *outcome)
{
    const struct edit *edit = &outcome->edit;

    return edit->next || edit->delta.items.count + json_array_size(edit->flows) > FEW_ENTRIES;
}

void outcome_free(struct change_outcome *outcome)
{
    edit_free(&outcome->edit);
    arena_free(&outcome->arena);
}
