// SPDX-License-Identifier: BSD-2-Clause
#include "control/discovery/discovery_output.h"

#include "control/machine/link_wiring.h"
#include "lib/text/table.h"
#include "lib/text/text.h"
#include "lib/text/units.h"

static bool is_shown(const struct end *end)
{
    return end->said->state != GLBF__ATTACHMENT_STATE__ATTACHMENT_STATE_NOT_GIVEN;
}

void discovery_print(const struct discovery *discovery, FILE *out)
{
    struct table *table = table_new("node|interface|>speed|finding");

    vec_each (end, &discovery->hearing.ends) {
        if (!is_shown(end))
            continue;
        table_text(table, discovery->hearing.problem->nodes.at[end->node].name);
        table_text(table, end->said->interface);
        table_text(table,
                   end->said->speed_bps ? units_rate((double)end->said->speed_bps).text : "-");
        table_text(table, end->finding);
    }
    table_finish(table, out);
}

static json_t *with_speed(json_t *object, double speed)
{
    if (speed > 0)
        json_object_set_new(object, "speed_bps", json_integer((json_int_t)speed));
    return object;
}

static json_t *node_json(const struct hearing *hearing, uint32_t node)
{
    json_t *interfaces = json_array();

    hearing_each (end, hearing, node) {
        AUTO_FREE char *name = xstrdup(end->said->interface);

        text_make_harmless(name);
        if (is_shown(end))
            json_array_append_new(
                interfaces,
                with_speed(json_pack("{s:s, s:s, s:s}", "name", name, "state",
                                     words_at(END_WORDS, end->state).text, "detail", end->finding),
                           (double)end->said->speed_bps));
    }
    return json_pack("{s:s, s:b, s:s*, s:o}", "name", hearing->problem->nodes.at[node].name,
                     "answered", !hearing->failures[node], "detail", hearing->failures[node],
                     "interfaces", interfaces);
}

static json_t *ends_json(const struct problem *problem, const struct found_cable *cable)
{
    return json_pack("{s:[ss], s:[s?s?]}", "between", problem->nodes.at[cable->nodes[0]].name,
                     problem->nodes.at[cable->nodes[1]].name, "interfaces", cable->interfaces[0],
                     cable->interfaces[1]);
}

static json_t *link_json(const struct problem *problem, const struct found_cable *cable)
{
    const struct link *link = &problem->links.at[cable->link];
    json_t *object = ends_json(problem, cable), *assumed = json_array();

    if (cable->state == FOUND_NEW)
        json_array_append_new(assumed, json_string("delay"));
    if (cable->rate_assumed)
        json_array_append_new(assumed, json_string("rate"));
    json_object_update_new(object,
                           json_pack("{s:s, s:b, s:b, s:I, s:I, s:o}", "state",
                                     words_at(FOUND_WORDS, cable->state).text, "both_ways",
                                     cable->reverse != NO_INDEX, "switched", cable->switched,
                                     "rate_bps", (json_int_t)link->rate, "delay_ns",
                                     (json_int_t)link->delay, "assumed", assumed));
    return with_speed(object, cable->speed);
}

json_t *discovery_json(const struct discovery *discovery)
{
    const struct problem *problem = discovery->hearing.problem;
    json_t *nodes = json_array(), *links = json_array(), *differences = json_array();
    json_t *remarks = json_array();

    for (uint32_t node = 0; node < problem->nodes.count; node++)
        if (!problem->nodes.at[node].is_host)
            json_array_append_new(nodes, node_json(&discovery->hearing, node));
    vec_each (cable, &discovery->cables)
        if (cable->state != FOUND_MISSING)
            json_array_append_new(links, link_json(problem, cable));
    vec_each (remark, &discovery->remarks) {
        bool differs = remark->kind > REMARK_WARNING;
        json_t *object = differs ? ends_json(problem, &remark->cable) : json_object();

        json_object_set_new(object, "kind", json_string(words_at(REMARK_WORDS, remark->kind).text));
        json_object_set_new(object, "detail", json_string(remark->text));
        json_array_append_new(differs ? differences : remarks, object);
    }
    return json_pack("{s:i, s:o, s:o, s:o, s:o}", "format", 1, "nodes", nodes, "links", links,
                     "differences", differences, "remarks", remarks);
}

char *discovery_assumptions(const struct discovery *discovery)
{
    const struct link *links = discovery->hearing.problem->links.at;
    size_t delays = 0, rates = 0;
    ns_t delay = 0;
    double rate = 0;

    vec_each (cable, &discovery->cables) {
        delays += cable->state == FOUND_NEW;
        rates += cable->rate_assumed;
        if (cable->state == FOUND_NEW)
            delay = links[cable->link].delay;
        if (cable->rate_assumed)
            rate = link_wiring_line_rate(&links[cable->link]);
    }

    AUTO_FREE char *first =
        xasprintf("assumed a delay of %s for %zu new link%s, which 'glbf calibrate' measures",
                  units_time(delay).text, delays, text_plural(delays));

    if (!rates)
        return delays ? TAKE(first, NULL) : NULL;
    return xasprintf("%s%sassumed a speed of %s for %zu link%s whose cards gave none "
                     "(--default-rate)",
                     delays ? first : "", delays ? "; " : "", units_rate(rate).text, rates,
                     text_plural(rates));
}

enum status discovery_complain(const struct discovery *discovery)
{
    const struct hearing *hearing = &discovery->hearing;
    AUTO_FREE char *assumptions = discovery_assumptions(discovery);
    bool failed = false;

    vec_each (remark, &discovery->remarks)
        if (remark->kind <= REMARK_WARNING)
            (remark->kind == REMARK_NOTE ? log_note : log_warning)("%s", remark->text);
    if (assumptions)
        log_note("%s", assumptions);
    vec_each (remark, &discovery->remarks)
        if (remark->kind > REMARK_WARNING)
            log_error("%s", remark->text);
    for (size_t i = 0; i < hearing->problem->nodes.count; i++) {
        if (hearing->failures[i])
            log_error("node '%s': %s", hearing->problem->nodes.at[i].name, hearing->failures[i]);
        failed |= hearing->failures[i] != NULL;
    }
    return failed ? STATUS_HOST : discovery->differences ? STATUS_UNMET : STATUS_OK;
}
