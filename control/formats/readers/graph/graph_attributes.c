// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/readers/graph/graph_attributes.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "control/formats/readers/fields.h"
#include "control/formats/syntax/limits.h"

/* 200,000 km/s. */
#define NS_PER_KM 5000
#define MAX_KM 1e9
/* No link is this fast in Mbit/s or Gbit/s, so a bare number from here up is in bit/s. */
#define EVIDENTLY_BITS 1e7

enum meaning {
    MEANS_NOTHING,
    MEANS_LONGITUDE,
    MEANS_LATITUDE,
    MEANS_POSITION,
    MEANS_PROCESSING,
    MEANS_HOLD_MEMORY,
    MEANS_BEST_EFFORT,
    MEANS_RATE,
    MEANS_ZOO_RATE,
    MEANS_LABEL,
    MEANS_DELAY,
    MEANS_DISTANCE,
    MEANS_RELIABILITY
};

static const struct {
    const char *key;
    enum meaning meaning;
    struct unit unit;
} known[] = {
    {"longitude", MEANS_LONGITUDE},
    {"lon", MEANS_LONGITUDE},
    {"lng", MEANS_LONGITUDE},
    {"long", MEANS_LONGITUDE},
    {"latitude", MEANS_LATITUDE},
    {"lat", MEANS_LATITUDE},
    {"pos", MEANS_POSITION},
    {"processing", MEANS_PROCESSING},
    {"hold_memory", MEANS_HOLD_MEMORY},
    {"holdmemory", MEANS_HOLD_MEMORY},
    {"best_effort", MEANS_BEST_EFFORT},
    {"besteffort", MEANS_BEST_EFFORT},
    {"linkspeedraw", MEANS_RATE, {1, 0}},
    {"linkspeed", MEANS_ZOO_RATE},
    {"rate", MEANS_RATE},
    {"bitrate", MEANS_RATE},
    {"datarate", MEANS_RATE},
    {"data_rate", MEANS_RATE},
    {"bandwidth", MEANS_RATE},
    {"bw", MEANS_RATE},
    {"capacity", MEANS_RATE},
    {"speed", MEANS_RATE},
    {"link_speed", MEANS_RATE},
    {"label", MEANS_LABEL},
    {"linklabel", MEANS_LABEL},
    {"delay", MEANS_DELAY},
    {"latency", MEANS_DELAY},
    {"propagation_delay", MEANS_DELAY},
    {"dist", MEANS_DISTANCE, {1, 0}},
    {"distance", MEANS_DISTANCE, {1, 0}},
    {"length", MEANS_DISTANCE, {1, 0}},
    {"reliability", MEANS_RELIABILITY, {1, 0}},
};

ns_t delay_of_distance(double kilometres)
{
    return (ns_t)round(kilometres * NS_PER_KM);
}

void attribute_reader_free(struct attribute_reader *reader)
{
    vec_free(&reader->keys);
    index_free(&reader->key_index);
    arena_free(&reader->names);
}

static enum quantity quantity_of(enum meaning meaning)
{
    if (meaning == MEANS_HOLD_MEMORY)
        return QUANTITY_SIZE;
    return meaning == MEANS_DELAY || meaning == MEANS_PROCESSING ? QUANTITY_TIME : QUANTITY_RATE;
}

/* Reads the unit of a number that is neither a time nor a rate. */
static bool find_plain_unit(enum meaning meaning, const char *name, struct unit *unit)
{
    bool distance = meaning == MEANS_DISTANCE;

    if (distance && (strcasecmp(name, "km") == 0 || strcmp(name, "m") == 0))
        *unit = (struct unit){1, name[1] ? 0 : -3};
    else if (meaning == MEANS_RELIABILITY && strcmp(name, "%") == 0)
        *unit = PERCENT;
    else
        return !*name;
    return true;
}

static void warn_of_near_miss(struct attribute_reader *reader, const struct value *member,
                              const char *key)
{
    struct suggestion suggestion = {.typed = key};

    for (size_t i = 0; i < ARRAY_SIZE(known); i++)
        if (strlen(known[i].key) >= 5 && known[i].meaning != MEANS_LABEL)
            suggestion_consider(&suggestion, known[i].key);
    suggestion_consider(&suggestion, field_name(FIELD_RISKS));
    if (suggestion.best && suggestion.distance <= 1)
        source_warn(reader->source, member->line, "ignoring the attribute '%.60s'%s", member->key,
                    suggestion_text(&suggestion).text);
}

static struct attribute_key interpret(struct attribute_reader *reader, const struct value *member)
{
    const struct read_options *options = &reader->draft->options;
    struct heading heading = heading_parse(member->key);
    struct attribute_key key = {MEANS_NOTHING};
    struct error err;

    for (size_t i = 0; i < ARRAY_SIZE(known); i++)
        if (strcmp(heading.key, known[i].key) == 0)
            key = (struct attribute_key){known[i].meaning, known[i].unit};
    /* TSNBench's processing_delay_ns. With no unit there, the key may mean anything. */
    bool processing_delay = strcmp(heading.key, "processing_delay") == 0 &&
                            !units_parse_unit(QUANTITY_TIME, heading.unit, &key.unit, &err);

    if (processing_delay)
        key.meaning = MEANS_PROCESSING;
    if ((processing_delay || key.meaning == MEANS_HOLD_MEMORY ||
         key.meaning == MEANS_BEST_EFFORT) &&
        !source_takes_recent(reader->source)) {
        source_warn(reader->source, member->line, "ignoring the attribute '%.60s'", member->key);
        return (struct attribute_key){MEANS_NOTHING, .rule = {FIELD_COUNT}};
    }
    key.rule = graph_rule_key(&heading);
    if (key.rule.field != FIELD_COUNT)
        return key;
    if (key.meaning == MEANS_NOTHING) {
        warn_of_near_miss(reader, member, heading.key);
    } else if (key.meaning == MEANS_DISTANCE || key.meaning == MEANS_RELIABILITY) {
        if (!find_plain_unit(key.meaning, heading.unit, &key.unit))
            source_error(reader->source, member->line, "%.60s: the unit '%s' is not known",
                         member->key, heading.unit);
    } else if (key.meaning >= MEANS_PROCESSING && key.meaning != MEANS_LABEL) {
        if (*heading.unit &&
            units_parse_unit(quantity_of(key.meaning), heading.unit, &key.unit, &err))
            source_error(reader->source, member->line, "%.60s: %s", member->key, err.text);
        if (key.unit.factor == 0 && key.meaning != MEANS_HOLD_MEMORY)
            key.unit.factor = quantity_of(key.meaning) == QUANTITY_TIME ? (double)options->time_unit
                                                                        : options->rate_unit;
    }
    return key;
}

static struct attribute_key *key_of(struct attribute_reader *reader, const struct value *member)
{
    size_t length = strlen(member->key);
    uint32_t position = index_get_name(&reader->key_index, member->key, length);

    if (position == NO_INDEX) {
        position = reader->keys.count;
        vec_push(&reader->keys, interpret(reader, member));
        index_put_name(&reader->key_index, arena_text_part(&reader->names, member->key, length),
                       position);
    }
    return &reader->keys.at[position];
}

static bool is_given(const struct value *member)
{
    return !member->null && *member->text &&
           words_find("nan|none|n/a|unknown|inf|+inf|infinity", member->text,
                      strlen(member->text)) < 0;
}

static bool is_rule(const struct attribute_key *key, const struct value *member)
{
    return key->rule.field != FIELD_COUNT && (member->kind != EVENT_TEXT || is_given(member));
}

/* NAN unless the text is one number, with at most a unit of `meaning` after it. */
static double plain_number(const char *text, enum meaning meaning, struct unit unit)
{
    struct decimal number;
    struct error err;
    const char *end;

    if (number_scan_typed(text_skip_space(text), DECIMAL_POINT, &number, &end, &err) ||
        !find_plain_unit(meaning, text_skip_space(end), &unit))
        return NAN;
    return number_value(number, unit.exponent);
}

static double bounded(struct attribute_reader *reader, const struct value *member,
                      const struct attribute_key *key, double max, const char *expected)
{
    double value = plain_number(member->text, key->meaning, key->unit);

    if (value >= 0 && value <= max)
        return value;
    source_error(reader->source, member->line, "%.60s: got '%.60s', expected %s", member->key,
                 member->text, expected);
    return 0;
}

static double quantity(struct attribute_reader *reader, const struct value *member,
                       struct attribute_key *key)
{
    enum quantity kind = quantity_of(key->meaning);
    double value = NOT_GIVEN, bare = plain_number(member->text, MEANS_NOTHING, (struct unit){0});
    struct error err;

    if (key->unit.factor == 0 && bare >= 0 && kind != QUANTITY_SIZE) {
        if (bare == 0 ||
            (kind == QUANTITY_RATE && bare >= EVIDENTLY_BITS && bare <= UNITS_MAX_RATE))
            return bare;
        if (!TAKE(key->warned, true))
            source_warn(reader->source, member->line,
                        "ignoring '%.60s', because its value %.60s has no unit; name one, as in %s",
                        member->key, member->text,
                        kind == QUANTITY_RATE ? "--rate-unit 1Mbit/s" : "--time-unit 1ms");
    } else if (units_parse(kind, member->text, key->unit, DECIMAL_POINT, &value, &err)) {
        source_error(reader->source, member->line, "%.60s: %s", member->key, err.text);
    }
    return value;
}

struct node_attributes graph_attributes_of_node(struct attribute_reader *reader,
                                                const struct value *node)
{
    struct node_attributes out = {NAN, NAN, .processing = NOT_GIVEN};
    const struct value *position = NULL;

    value_each (member, node) {
        struct attribute_key *key = key_of(reader, member);

        if (key->meaning == MEANS_POSITION && member->kind == EVENT_LIST && member->count == 2)
            position = member;
        if (is_rule(key, member))
            graph_rules_read(&out.rules, &key->rule, RECORD_NODE, member, reader->source);
        if (!is_given(member))
            continue;
        if (key->meaning == MEANS_PROCESSING) {
            out.processing = (ns_t)quantity(reader, member, key);
        } else if (key->meaning == MEANS_HOLD_MEMORY) {
            out.hold_memory = fmax(quantity(reader, member, key), 0);
        } else if (key->meaning == MEANS_LONGITUDE || key->meaning == MEANS_LATITUDE) {
            double *degrees = key->meaning == MEANS_LONGITUDE ? &out.longitude : &out.latitude;

            *degrees = plain_number(member->text, MEANS_NOTHING, key->unit);
            if (isnan(*degrees))
                source_warn(reader->source, member->line,
                            "ignoring %.60s '%.60s', which is not a number of degrees", member->key,
                            member->text);
        }
    }
    if (position && isnan(out.longitude)) {
        out.longitude = plain_number(position->first->text, MEANS_NOTHING, (struct unit){0});
        out.latitude = plain_number(position->last->text, MEANS_NOTHING, (struct unit){0});
        out.from_pos = true;
    }
    return out;
}

/* The rate that a label such as "10 Gbps" names, or NOT_GIVEN. */
static double rate_in_label(const char *label)
{
    double rate;
    struct error err;

    return units_parse_rate(label, &rate, &err) || rate < MIN_QUANTITY ? NOT_GIVEN : rate;
}

/* Topology Zoo writes LinkSpeed "10" with LinkSpeedUnits "G". */
static double zoo_rate(struct attribute_reader *reader, const struct value *edge,
                       const struct value *speed, struct attribute_key *key)
{
    const struct value *prefix = value_get(edge, "LinkSpeedUnits");
    char label[64];

    if (!prefix)
        return value_get(edge, "LinkSpeedRaw") ? NOT_GIVEN : quantity(reader, speed, key);
    snprintf(label, sizeof(label), "%s %sbit/s", speed->text, prefix->text);
    return rate_in_label(label);
}

struct edge_attributes graph_attributes_of_edge(struct attribute_reader *reader,
                                                const struct value *edge)
{
    struct edge_attributes out = {NOT_GIVEN, NOT_GIVEN, 1};
    double labelled_rate = NOT_GIVEN, kilometres = NOT_GIVEN;

    value_each (member, edge) {
        struct attribute_key *key = key_of(reader, member);

        if (is_rule(key, member))
            graph_rules_read(&out.rules, &key->rule, RECORD_LINK, member, reader->source);
        if (!is_given(member))
            continue;
        if (key->meaning == MEANS_RATE && out.rate < MIN_QUANTITY)
            out.rate = quantity(reader, member, key);
        else if (key->meaning == MEANS_BEST_EFFORT)
            out.best_effort = fmax(quantity(reader, member, key), 0);
        else if (key->meaning == MEANS_ZOO_RATE)
            labelled_rate = zoo_rate(reader, edge, member, key);
        else if (key->meaning == MEANS_LABEL && labelled_rate < MIN_QUANTITY)
            labelled_rate = rate_in_label(member->text);
        else if (key->meaning == MEANS_DELAY && out.delay == NOT_GIVEN)
            out.delay = (ns_t)quantity(reader, member, key);
        else if (key->meaning == MEANS_DISTANCE)
            kilometres = bounded(reader, member, key, MAX_KM, "a distance in km");
        else if (key->meaning == MEANS_RELIABILITY)
            out.reliability = bounded(reader, member, key, 1, "a number from 0 to 1");
    }
    /* Files write a rate of 0 for one that is not known. */
    if (out.rate < MIN_QUANTITY)
        out.rate = labelled_rate < MIN_QUANTITY ? NOT_GIVEN : labelled_rate;
    if (out.delay == NOT_GIVEN && kilometres != NOT_GIVEN)
        out.delay = delay_of_distance(kilometres);
    return out;
}
