// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/plan_usage_write.h"

#include <math.h>

#include "control/model/plan_usage.h"
#include "control/model/policy.h"
#include "lib/text/table.h"
#include "lib/text/text.h"
#include "lib/text/units.h"

/* The table names so many idle nodes, and as many cables. */
#define MOST_NAMED 40

/* Sums leave noise in the last digits. */
static double to_twelve_digits(double value)
{
    char text[32];

    snprintf(text, sizeof(text), "%.12g", value);
    return strtod(text, NULL);
}

static void emit_cable(struct emitter *out, const struct problem *problem, const struct link *link)
{
    emit_map(out, NULL, ON_ONE_LINE);
    emit_list(out, "between", ON_ONE_LINE);
    emit_text(out, NULL, problem->nodes.at[link->from].name);
    emit_text(out, NULL, problem->nodes.at[link->to].name);
    emit_close(out);
    if (link->parallel)
        emit_integer(out, "parallel", link->parallel);
    emit_close(out);
}

void emit_usage(struct emitter *out, const struct problem *problem, const struct plan *plan)
{
    if (!plan_usage_matters(problem, plan))
        return;

    CLEANUP(plan_usage_free) struct plan_usage usage = plan_usage(problem, plan);

    if (plan->minimise)
        emit_text(out, "minimise", words_at(MINIMISE_WORDS, plan->minimise).text);
    emit_number(out, "cost", to_twelve_digits(usage.cost));
    emit_number(out, "power_w", to_twelve_digits(usage.power));
    emit_map(out, "idle", ON_ONE_LINE);
    emit_list(out, "nodes", ON_ONE_LINE);
    vec_each (node, &usage.idle_nodes)
        emit_text(out, NULL, problem->nodes.at[*node].name);
    emit_close(out);
    emit_list(out, "cables", ON_ONE_LINE);
    vec_each (link, &usage.idle_cables)
        emit_cable(out, problem, &problem->links.at[*link]);
    emit_close(out);
    emit_close(out);
}

void emit_domain_shares(struct emitter *out, const struct problem *problem, const struct flow *flow,
                        const struct route *routes, uint32_t count)
{
    domain_share_list shares = domain_shares(problem, flow, routes, count);

    if (shares.count == 0)
        return;
    emit_list(out, "domains", ON_ONE_LINE);
    vec_each (share, &shares) {
        emit_map(out, NULL, ON_ONE_LINE);
        emit_text(out, "domain", share->domain);
        emit_integer(out, "latency_ns", share->latency);
        emit_number(out, "rate_bps", round(share->rate));
        emit_close(out);
    }
    emit_close(out);
    vec_free(&shares);
}

void emit_policy_changes(struct emitter *out, const struct flow *flow,
                         const struct alternative *alternative)
{
    const name_list *lists[] = FLOW_LABEL_LISTS(flow);

    for (size_t i = 0, first = 0; i < ARRAY_SIZE(lists); first += lists[i++]->count) {
        bool shortened = false;

        for (size_t label = 0; label < lists[i]->count; label++)
            shortened |= alternative_drops(alternative, first + label);
        if (!shortened)
            continue;
        emit_list(out, words_at(LABEL_LIST_WORDS, (int)i).text, ON_ONE_LINE);
        for (size_t label = 0; label < lists[i]->count; label++)
            if (!alternative_drops(alternative, first + label))
                emit_text(out, NULL, lists[i]->at[label]);
        emit_close(out);
    }
    if (alternative->changes & CHANGE_MAX_DOMAINS)
        emit_integer(out, "max_domains", alternative->max_domains);
}

static void write_shares(const struct problem *problem, const struct plan *plan, FILE *out)
{
    struct table *table = table_new("share of|domain|>latency|>rate");
    size_t rows = 0;

    for (size_t i = 0; i < plan->flows.count; i++) {
        const struct placement *placement = &plan->flows.at[i];

        if (!placement->admitted)
            continue;

        domain_share_list shares = domain_shares(problem, &problem->flows.at[i], placement->routes,
                                                 placement->route_count);

        vec_each (share, &shares) {
            table_text(table, share == shares.at ? problem->flows.at[i].id : "");
            table_text(table, share->domain ?: "(none)");
            table_text(table, units_time(share->latency).text);
            table_text(table, units_rate(share->rate).text);
        }
        rows += shares.count;
        vec_free(&shares);
    }
    table_finish(table, out);
    fputs(rows ? "\n" : "", out);
}

static char *idle_name(const struct problem *problem, uint32_t position, bool cable)
{
    if (!cable)
        return xstrdup(problem->nodes.at[position].name);

    const struct link *link = &problem->links.at[position];

    return link->parallel
               ? xasprintf("%s - %s (link %u)", LINK_ENDS(problem, link), link->parallel + 1)
               : xasprintf("%s - %s", LINK_ENDS(problem, link));
}

static void write_idle(const struct problem *problem, const position_list *idle, bool cables,
                       FILE *out)
{
    if (idle->count == 0)
        return;
    fprintf(out, "No flow needs %zu %s%s: ", idle->count, cables ? "cable" : "node",
            text_plural(idle->count));
    for (size_t i = 0; i < idle->count && i < MOST_NAMED; i++) {
        AUTO_FREE char *name = idle_name(problem, idle->at[i], cables);

        text_make_harmless(name);
        fprintf(out, "%s%s", i ? ", " : "", name);
    }
    fputs(idle->count > MOST_NAMED ? ", and more that --json lists.\n" : ".\n", out);
}

void plan_write_usage(const struct problem *problem, const struct plan *plan, FILE *out)
{
    write_shares(problem, plan, out);
    if (!plan_usage_matters(problem, plan))
        return;

    CLEANUP(plan_usage_free) struct plan_usage usage = plan_usage(problem, plan);

    fprintf(out, "The flows cost %.9g, and their nodes and cables draw %.9g W.\n", usage.cost,
            usage.power);
    write_idle(problem, &usage.idle_nodes, false, out);
    write_idle(problem, &usage.idle_cables, true, out);
    fputc('\n', out);
}
