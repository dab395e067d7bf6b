// SPDX-License-Identifier: BSD-2-Clause
#include "control/controller/status/flow_status.h"

#include "control/controller/reconcile/link_checks.h"
#include "control/controller/reconcile/restarts.h"
#include "control/controller/rollout/compile.h"
#include "control/controller/state/matches.h"
#include "control/controller/status/json_setters.h"
#include "control/model/routes.h"
#include "lib/json_members.h"

/* A tree's detail explains so many listeners, and only names the others. */
#define MOST_EXPLAINED 3

enum flow_state {
    RUNNING,
    DEGRADED,
    IMPAIRED,
    PENDING,
    DOWN
};

static const char *const state_words[] = {"running", "degraded", "impaired", "pending", "down"};

/* One flow, as it is being described. */
struct flow_report {
    const struct reconciler *reconciler;
    const struct stats_poll *poll;
    const struct impairments *impairments;
    uint32_t position;
    bool is_pending;
};

struct verdict {
    enum flow_state state;
    char *detail; /* or NULL */
};

static char *describe_loss(const struct state *state, uint32_t broken, uint32_t working,
                           uint32_t wanted)
{
    const struct problem *problem = &state->wanted.problem;
    AUTO_FREE char *effect = working ? xasprintf("%u of its %u routes work", working, wanted)
                                     : xstrdup("it keeps its capacity, and returns with the link");

    if (broken == NO_INDEX && !working)
        return xstrdup("no route to it fits now, and it returns when one does");
    if (broken == NO_INDEX)
        return xasprintf("no more routes fit while links are down; %s", effect);
    return xasprintf("the link from %s to %s is down%s, and it has no other way; %s",
                     LINK_ENDS(problem, &problem->links.at[broken]),
                     ports_link_silent(&state->ports, broken)
                         ? " (it has a carrier, but no frames cross it)"
                         : "",
                     effect);
}

static struct verdict judge_listener(const struct flow_report *report, uint32_t listener)
{
    const struct state *state = report->reconciler->state;
    const struct flow *flow = &state->wanted.problem.flows.at[report->position];
    const struct placement *placement = &state->wanted.plan.flows.at[report->position];
    uint32_t first = 0, broken = NO_INDEX, working = 0;
    uint32_t routes =
        placement_routes_to(&state->wanted.problem, flow, placement, listener, &first);
    uint32_t wanted = state_wanted_routes(state, report->position);
    struct impairment impairment =
        impairments_of_listener(report->impairments, report->position, listener);

    for (uint32_t r = first; r < first + routes; r++) {
        uint32_t link = state_broken_link(state, &placement->routes[r]);

        working += link == NO_INDEX;
        broken = MIN(broken, link);
    }

    bool down =
        working == 0 && !link_checks_blame_an_end(report->reconciler, broken, flow->from, listener);
    struct verdict verdict = {down                               ? DOWN
                              : working == 0                     ? IMPAIRED
                              : report->is_pending               ? PENDING
                              : impairment.sound_routes == 0     ? IMPAIRED
                              : impairment.sound_routes < wanted ? DEGRADED
                                                                 : RUNNING};
    AUTO_FREE char *loss = working < wanted ? describe_loss(state, broken, working, wanted) : NULL;

    if (loss || impairment.cause)
        verdict.detail = xasprintf("%s%s%s", impairment.cause ?: "",
                                   impairment.cause && loss ? "; " : "", loss ?: "");
    return verdict;
}

static void set_verdict(json_t *json, const struct verdict *verdict)
{
    set_text(json, "state", state_words[verdict->state]);
    if (verdict->detail)
        set_text(json, "detail", verdict->detail);
}

static const Glbf__EgressStats *egress_stats(const struct flow_report *report, uint32_t listener)
{
    const struct deployment *wanted = &report->reconciler->state->wanted;

    return stats_poll_find(report->poll, STATS_EGRESS, wanted->node_ids.at[listener],
                           wanted->flow_ids.at[report->position]);
}

static void set_egress_counters(json_t *counters, const Glbf__EgressStats *out)
{
    set_count(counters, "delivered", out->delivered);
    set_count(counters, "eliminated", out->eliminated);
    set_count(counters, "downgraded", out->downgraded);
    set_count(counters, "late", out->late);
}

/* Of several listeners, the flow shows the worst figure of each kind. */
static void add_counters(json_t *json, const struct flow_report *report)
{
    const struct deployment *wanted = &report->reconciler->state->wanted;
    const struct flow *flow = &wanted->problem.flows.at[report->position];
    const Glbf__IngressStats *in =
        stats_poll_find(report->poll, STATS_INGRESS, wanted->node_ids.at[flow->from],
                        wanted->flow_ids.at[report->position]);
    Glbf__EgressStats worst = {.delivered = UINT64_MAX};
    bool any = false;

    for (uint32_t i = 0; i < flow_listener_count(flow); i++) {
        const Glbf__EgressStats *out = egress_stats(report, flow_listener(flow, i));

        if (!out)
            continue;
        any = true;
        worst.delivered = MIN(worst.delivered, out->delivered);
        worst.eliminated = MAX(worst.eliminated, out->eliminated);
        worst.downgraded = MAX(worst.downgraded, out->downgraded);
        worst.late = MAX(worst.late, out->late);
    }
    if (!in && !any)
        return;

    json_t *counters = set_child(json, "counters", json_object());

    if (in) {
        set_count(counters, "sent", in->packets);
        set_count(counters, "bytes", in->bytes);
        set_count(counters, "shaped", in->shaped);
        set_count(counters, "excess", in->downgraded);
        set_count(counters, "dropped", in->dropped);
        set_count(counters, "too_big", in->too_big);
        set_count(counters, "mtu", in->mtu);
    }
    if (any)
        set_egress_counters(counters, &worst);
}

static void add_routes(json_t *routes, const struct flow_report *report)
{
    const struct state *state = report->reconciler->state;
    const struct problem *problem = &state->wanted.problem;
    const struct placement *placement = &state->wanted.plan.flows.at[report->position];

    for (uint32_t r = 0; r < placement->route_count; r++) {
        const struct route *route = &placement->routes[r];
        const Glbf__EgressStats *out = egress_stats(
            report, route_listener(problem, &problem->flows.at[report->position], route));
        uint32_t number = compile_replica_number(&state->wanted, report->position, r);

        set_flag(json_array_get(routes, r), "up", state_broken_link(state, route) == NO_INDEX);
        if (out)
            set_count(json_array_get(routes, r), "packets",
                      number < out->n_route_packets ? out->route_packets[number] : 0);
    }
}

static void explain_listener(char **text, const char *name, const struct verdict *verdict,
                             bool in_full)
{
    free(TAKE(*text, xasprintf("%s%slistener '%s' is %s%s%s", *text ?: "", *text ? "; " : "", name,
                               state_words[verdict->state], in_full ? ": " : "",
                               in_full ? verdict->detail : "")));
}

/* A tree is down only if all its listeners are. One that is cut off leaves it degraded. */
static struct verdict add_listeners(json_t *json, const struct flow_report *report)
{
    const struct problem *problem = &report->reconciler->state->wanted.problem;
    const struct flow *flow = &problem->flows.at[report->position];
    json_t *list = set_child(json, "listeners", json_array());
    struct verdict whole = {RUNNING};
    const char *shared = report->impairments->flows[report->position];
    uint32_t down = 0, troubled = 0, sharing = 0;

    vec_each (listener, &flow->listeners) {
        const Glbf__EgressStats *out = egress_stats(report, *listener);
        struct verdict verdict = judge_listener(report, *listener);
        json_t *entry = append_object(list);

        set_text(entry, "name", problem->nodes.at[*listener].name);
        set_verdict(entry, &verdict);
        if (out)
            set_egress_counters(set_child(entry, "counters", json_object()), out);
        if (verdict.detail)
            explain_listener(&whole.detail, problem->nodes.at[*listener].name, &verdict,
                             troubled++ < MOST_EXPLAINED);
        down += verdict.state == DOWN;
        sharing += shared && text_equal(verdict.detail, shared);
        whole.state = MAX(whole.state, verdict.state == DOWN ? DEGRADED : verdict.state);
        free(verdict.detail);
    }
    if (down == flow->listeners.count)
        whole.state = DOWN;
    if (sharing == flow->listeners.count)
        free(TAKE(whole.detail, xstrdup(shared)));
    return whole;
}

static void add_state(json_t *json, const struct flow_report *report)
{
    const struct flow *flow = &report->reconciler->state->wanted.problem.flows.at[report->position];
    struct verdict verdict =
        flow_is_tree(flow) ? add_listeners(json, report) : judge_listener(report, flow->to);

    set_verdict(json, &verdict);
    free(verdict.detail);
    if (verdict.state == DOWN) {
        set_flag(json, "admitted", false);
        set_text(json, "reason", refusal_name(REFUSAL_UNREACHABLE));
    }
}

static void add_note(json_t *json, const char *note)
{
    const char *earlier = member_text(json, "note");
    AUTO_FREE char *both = xasprintf("%s%s%s", earlier, *earlier ? "; " : "", note);

    set_text(json, "note", both);
}

static void note_old_multicast(json_t *json, const struct flow_report *report)
{
    const struct deployment *wanted = &report->reconciler->state->wanted;
    const struct flow *flow = &wanted->problem.flows.at[report->position];
    const struct {
        uint32_t node;
        const char *limit;
    } ends[] = {{flow->from, "may miss what a socket sends after choosing an interface or address"},
                {flow->to, "serves only sockets that have joined the group on glbf0"}};

    if (!wanted->plan.flows.at[report->position].admitted || flow_is_tree(flow) ||
        matches_kind(&flow->match) != MATCH_GROUP)
        return;
    for (size_t i = 0; i < ARRAY_SIZE(ends); i++) {
        const struct remote_agent *agent = reconciler_agent(report->reconciler, ends[i].node);

        if (!agent->info || agent->info->carries_trees)
            continue;

        AUTO_FREE char *note =
            xasprintf("until its agent is upgraded, node '%s' %s", agent->name, ends[i].limit);

        add_note(json, note);
    }
}

void flow_status_add(json_t *json, const struct reconciler *reconciler,
                     const struct stats_poll *poll, const struct impairments *impairments,
                     uint32_t flow)
{
    const struct deployment *wanted = &reconciler->state->wanted;
    const struct flow_report report = {
        reconciler, poll, impairments, flow,
        progress_of_flow(reconciler->rollout, wanted->flow_ids.at[flow]).ingress != PROGRESS_DONE};
    AUTO_FREE char *note = restarts_note(reconciler, flow);

    if (wanted->plan.flows.at[flow].admitted)
        add_state(json, &report);
    else
        set_text(json, "state", "refused");
    deployment_json_add_match(json, wanted, flow);
    add_counters(json, &report);
    add_routes(json_object_get(json, "routes"), &report);
    if (note && json_object_get(json, "counters"))
        add_note(json, note);
    note_old_multicast(json, &report);
}
