// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/readers/graph/graph_rules.h"

#include <string.h>

#include "control/formats/readers/sheet_cell.h"
#include "control/formats/syntax/limits.h"

/* NetworkX writes this before the only item of a list in GML. */
#define LIST_START "_networkx_list_start"

struct rule_key graph_rule_key(const struct heading *heading)
{
    /* A key of GML may have no underscore. */
    struct rule_key key = {strcmp(heading->key, "besteffortframe") == 0
                               ? FIELD_BEST_EFFORT_FRAME
                               : field_find(heading->key, RECORD_NODE | RECORD_LINK)};
    struct error err;

    if (!field_is_recent(key.field) || key.field == FIELD_BEST_EFFORT ||
        key.field == FIELD_HOLD_MEMORY ||
        (*heading->unit &&
         (field_quantity(key.field) == NO_QUANTITY ||
          units_parse_unit(field_quantity(key.field), heading->unit, &key.unit, &err))))
        key.field = FIELD_COUNT;
    return key;
}

/* The readers of values return NULL, or what the value should have been. */

static const char *read_names(name_list *names, enum field field, const struct value *value,
                              struct place trial)
{
    static const char expected[] = "a list of names";
    AUTO_ARENA arena = {0};

    if (value->kind == EVENT_MAP || *value->text == '{')
        return expected;
    if (value->kind == EVENT_TEXT)
        value = sheet_cell_list(value->text, value->line, &arena);
    value_each (item, value)
        if (item->kind != EVENT_TEXT || item->null || field_is_unrelated(field, item->text))
            return expected;
    value_each (item, value)
        if (strcmp(item->text, LIST_START) != 0)
            draft_add_label(names, item->text, trial);
    return source_failed(trial.source) ? expected : NULL;
}

static const char *read_domain(char **domain, const struct value *value, struct place trial)
{
    AUTO_FREE char *name = draft_label(value->text, trial);

    if (source_failed(trial.source))
        return "one name";
    name = TAKE(*domain, name);
    return NULL;
}

static const char *read_cost(struct rule_attributes *attributes, const char *text)
{
    struct decimal number;
    const char *end = number_scan(text_skip_space(text), &number);

    if (!end || *text_skip_space(end) || number.negative || number_value(number, 0) > MAX_COST)
        return "a number from 0 up";
    attributes->has_cost = true;
    attributes->cost = number_value(number, 0);
    return NULL;
}

static const char *read_quantity(struct rule_attributes *attributes, const struct rule_key *key,
                                 const char *text)
{
    struct error err;
    double value = 0;
    int code =
        units_parse(field_quantity(key->field), text, key->unit, DECIMAL_POINT, &value, &err);

    if (key->field == FIELD_POWER) {
        attributes->power = value;
        return code ? "a power with its unit, such as 40W" : NULL;
    }
    if (code || !is_best_effort_frame(value))
        return "a size with its unit, from 128B to 9216B";
    attributes->best_effort_frame = (uint32_t)value;
    return NULL;
}

static const char *read_value(struct rule_attributes *attributes, const struct rule_key *key,
                              const struct value *member)
{
    struct error err;
    struct source quiet = {"", .messages = &(struct messages){&err}};
    struct place trial = {&quiet};

    switch (key->field) {
    case FIELD_LABELS:
        return read_names(&attributes->labels, key->field, member, trial);
    case FIELD_RISKS:
        return read_names(&attributes->risks, key->field, member, trial);
    case FIELD_DOMAIN:
        return read_domain(&attributes->domain, member, trial);
    case FIELD_COST:
        return read_cost(attributes, member->text);
    default:
        return read_quantity(attributes, key, member->text);
    }
}

void graph_rules_read(struct rule_attributes **attributes, struct rule_key *key,
                      enum record_kind kind, const struct value *member, struct source *source)
{
    if (field_find(field_name(key->field), kind) == FIELD_COUNT)
        return;
    *attributes = *attributes ?: xcalloc(1, sizeof(**attributes));

    const char *expected = read_value(*attributes, key, member);

    if (expected && !TAKE(key->warned, true))
        source_warn(source, member->line, "ignoring '%.60s' where it is not %s; here it is %s",
                    member->key, expected, value_describe(member).text);
    /* These two change routes with no flow asking for it. */
    if (!expected && (key->field == FIELD_RISKS || key->field == FIELD_DOMAIN) &&
        !TAKE(key->noted, true))
        source_note(source, member->line, "taking '%.60s' as %s", member->key,
                    field_effect(key->field));
}

void graph_rules_to_node(struct rule_attributes *attributes, struct node *node)
{
    if (!attributes)
        return;
    node->labels = TAKE(attributes->labels, (name_list){0});
    node->risks = TAKE(attributes->risks, (name_list){0});
    node->domain = TAKE(attributes->domain, NULL);
    node->power = attributes->power;
}

void graph_rules_to_link(struct rule_attributes *attributes, struct link *link)
{
    if (!attributes)
        return;
    link->labels = TAKE(attributes->labels, (name_list){0});
    link->risks = TAKE(attributes->risks, (name_list){0});
    link->power = attributes->power;
    link->has_cost = attributes->has_cost;
    link->cost = attributes->cost;
    link->best_effort_frame = attributes->best_effort_frame;
}

void graph_rules_free(struct rule_attributes *attributes)
{
    if (!attributes)
        return;
    name_list_free(&attributes->labels);
    name_list_free(&attributes->risks);
    free(attributes->domain);
    free(attributes);
}
