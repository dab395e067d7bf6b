// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/readers/record.h"

#include <ctype.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "control/formats/readers/sheet_cell.h"
#include "control/formats/syntax/limits.h"
#include "control/model/mac.h"

/* Names the field as the cause, in case what follows fails. */
static void blame(const struct record *record, enum field field)
{
    if (record->blamed && !source_failed(record->place.source))
        *record->blamed = field;
}

static void fail(const struct record *record, uint32_t line, enum field field, const char *text)
{
    const struct value *id = record->values[FIELD_ID];
    const char *kind = record->kind == RECORD_NODE   ? "node"
                       : record->kind == RECORD_LINK ? "link"
                       : record->kind == RECORD_HOST ? "host"
                                                     : "flow";
    const struct value *value = field < FIELD_COUNT ? record->values[field] : NULL;
    const char *key = value && value->key   ? value->key
                      : field < FIELD_COUNT ? field_name(field)
                                            : "";
    bool named = id && *id->text;

    blame(record, field);
    source_error(record->place.source, line, "%s%s%.200s%s: %s%s%s", kind, named ? " '" : "",
                 named ? id->text : "", named ? "'" : "", key, *key ? ": " : "", text);
}

void record_error(const struct record *record, enum field field, const char *format, ...)
{
    const struct value *value = field < FIELD_COUNT ? record->values[field] : NULL;
    char text[800];
    va_list args;

    va_start(args, format);
    vsnprintf(text, sizeof(text), format, args);
    va_end(args);
    fail(record, value ? value->line : record->place.line, field, text);
}

void record_expected(const struct record *record, enum field field, const struct value *value,
                     const char *expected)
{
    AUTO_FREE char *text = xasprintf("got %s, expected %s", value_describe(value).text, expected);

    fail(record, value->line, field, text);
}

static char *explain_unknown_key(const struct value *member, unsigned kinds)
{
    struct suggestion suggestion = field_suggest(member->key, kinds);

    if (member->null && isdigit((unsigned char)*member->key))
        return xasprintf("'%.60s' stands alone after a comma, which separates entries here; write "
                         "numbers with a "
                         "decimal point and no commas",
                         member->key);
    if (member->null && strchr(member->key, ':'))
        return xasprintf("'%.60s' needs a space after the colon", member->key);
    if (kinds == RECORD_FLOW && field_find(member->key, RECORD_MATCH) != FIELD_COUNT &&
        field_find_loosely(member->key, kinds) == FIELD_COUNT)
        return xasprintf("the key '%s' belongs inside 'match'", member->key);
    if (kinds == RECORD_NODE && strcmp(member->key, "at") == 0)
        return xstrdup("the key 'at' is a host's; list it under 'hosts'");
    if (suggestion.best)
        return xasprintf("unknown key '%.60s'%s", member->key, suggestion_text(&suggestion).text);
    return xasprintf("unknown key '%.60s'; expected one of %s", member->key,
                     field_list(kinds).text);
}

void record_fill(struct record *record, const struct value *map, unsigned kinds)
{
    if (map->kind != EVENT_MAP) {
        if (!map->null)
            record_expected(record, kinds == RECORD_MATCH ? FIELD_MATCH : FIELD_COUNT, map,
                            "a mapping such as {key: value}");
        return;
    }
    value_each (member, map) {
        enum field field = field_find(member->key, kinds);

        if (field == FIELD_COUNT) {
            AUTO_FREE char *text = explain_unknown_key(member, kinds);

            fail(record, member->line, FIELD_COUNT, text);
            return;
        }
        if (!record->values[field])
            record->values[field] = member;
        else if (!member->merged && (field != FIELD_ID ||
                                     !names_look_alike(member->text, record->values[field]->text)))
            fail(record, member->line, field, "the key is repeated");
    }
}

void record_require(const struct record *record, enum field field, const char *example)
{
    if (!record_has(record, field))
        record_error(record, FIELD_COUNT, "'%s' is missing; expected %s", field_name(field),
                     example);
}

void record_exclude(const struct record *record, enum field one, enum field other)
{
    if (record_has(record, one) && record_has(record, other))
        record_error(record, other, "give either '%s' or '%s', not both", field_name(one),
                     field_name(other));
}

const char *record_item_text(const struct record *record, enum field field,
                             const struct value *item)
{
    if (item->kind != EVENT_TEXT || !*item->text)
        record_expected(record, field, item, "a single value");
    return item->text;
}

const char *record_text(const struct record *record, enum field field)
{
    return record_has(record, field) ? record_item_text(record, field, record->values[field])
                                     : NULL;
}

double record_quantity(const struct record *record, enum field field, double fallback)
{
    const char *text = record_text(record, field);
    struct error err;

    if (text && units_parse(field_quantity(field), field_skip_sign(field, text),
                            record->units ? record->units[field] : (struct unit){0}, record->mark,
                            &fallback, &err))
        record_error(record, field, "%s", err.text);
    return fallback;
}

double record_positive(const struct record *record, enum field field, double fallback)
{
    double value = record_quantity(record, field, fallback);

    if (record_has(record, field) && value < MIN_QUANTITY)
        record_expected(record, field, record->values[field], "more than zero");
    return value;
}

double record_number(const struct record *record, enum field field, double min, double max,
                     double fallback)
{
    const char *text = record_text(record, field), *end;
    struct decimal number;
    struct error err;

    if (!text)
        return fallback;
    if (number_scan_typed(text_skip_space(text), record->mark, &number, &end, &err)) {
        record_error(record, field, "%s", err.text);
        return fallback;
    }
    end = text_skip_space(end);

    bool percent = max == 1 && *end == '%';
    double value = number_value(number, percent         ? -2
                                        : record->units ? record->units[field].exponent
                                                        : 0);

    if (*text_skip_space(end + percent) || value < min || value > max) {
        record_error(record, field, "got '%.60s', expected a number from %.15g to %.15g%s", text,
                     min, max, max == 1 ? ", or a percentage such as 99.9%" : "");
        return fallback;
    }
    return value;
}

uint32_t record_whole(const struct record *record, enum field field, uint32_t min, uint32_t max,
                      uint32_t fallback)
{
    double value = record_number(record, field, min, max, fallback);

    if (value != floor(value))
        record_expected(record, field, record->values[field], "a whole number");
    return (uint32_t)value;
}

int record_choice(const struct record *record, enum field field, const char *words)
{
    const char *text = record_text(record, field);
    int position = text ? words_find(words, text, strlen(text)) : 0;

    if (position >= 0)
        return position;
    record_error(record, field, "got '%.60s', expected one of %s", text, words);
    return 0;
}

const struct value *record_list(const struct record *record, enum field field)
{
    static const struct value empty = {.kind = EVENT_LIST, .text = ""};
    const struct value *value = record->values[field];

    if (!record_has(record, field))
        return &empty;
    if (value->kind == EVENT_LIST)
        return value;

    struct value *list = value_new(record->arena, EVENT_LIST, value->line, "", 0);

    value_append(list, NULL,
                 memcpy(arena_bytes(record->arena, sizeof(*value)), value, sizeof(*value)));
    return list;
}

name_list record_labels(const struct record *record, enum field field)
{
    const struct value *value = record->values[field];
    name_list labels = {0};

    if (!record_has(record, field))
        return labels;
    if (value->kind == EVENT_MAP)
        record_expected(record, field, value, "a list of names such as [a, b]");
    else if (value->kind == EVENT_TEXT)
        value = sheet_cell_list(value->text, value->line, record->arena);
    blame(record, field);
    value_each (item, value)
        draft_add_label(&labels, record_item_text(record, field, item),
                        (struct place){record->place.source, item->line});
    blame(record, FIELD_COUNT);
    return labels;
}

char *record_label(const struct record *record, enum field field)
{
    if (!record_has(record, field))
        return NULL;
    blame(record, field);

    char *label = draft_label(record_text(record, field), record->place);

    blame(record, FIELD_COUNT);
    return label;
}

struct mac record_mac(const struct record *record, enum field field)
{
    const char *text = record_text(record, field);
    struct mac mac = {0};

    if (text && !mac_parse(text, &mac))
        record_expected(record, field, record->values[field],
                        "a MAC address such as 02:00:5e:10:00:01");
    if (field != FIELD_DST_MAC && mac_is_group(&mac))
        record_error(record, field, "'%s' is a group's address; expected that of one device", text);
    return mac;
}

uint32_t record_node(const struct record *record, enum field field, const struct value *item)
{
    const char *name = record_item_text(record, field, item);

    return draft_node(record->draft, name, strlen(name),
                      (struct place){record->place.source, item->line});
}

void record_between(const struct record *record, uint32_t *first, uint32_t *second)
{
    const struct value *ends = record_list(record, FIELD_BETWEEN);

    record_exclude(record, FIELD_BETWEEN, FIELD_FROM);
    record_exclude(record, FIELD_BETWEEN, FIELD_TO);
    if (ends->count != 2) {
        record_error(record, FIELD_BETWEEN, "got %u name%s, expected two, such as [a, b]",
                     ends->count, text_plural(ends->count));
        return;
    }
    *first = record_node(record, FIELD_BETWEEN, ends->first);
    *second = record_node(record, FIELD_BETWEEN, ends->last);
}

struct prefix record_prefix(const struct record *record, enum field field, const struct value *item)
{
    struct prefix prefix = {0};

    if (item && !item->null && !prefix_parse(item->text, &prefix))
        record_expected(record, field, item, "an IPv4 or IPv6 address");
    return prefix;
}

void record_path(const struct record *record, enum field field, const struct value *list,
                 position_list *out)
{
    if (list->kind != EVENT_LIST)
        record_expected(record, field, list, "a list of nodes such as [a, b, c]");
    else if (draft_check_path_length(list->count, (struct place){record->place.source, list->line}))
        value_each (item, list)
            vec_push(out, record_node(record, field, item));
}
