// SPDX-License-Identifier: BSD-2-Clause
/* The keys of the native format, which are also the headers of tables. */
#pragma once

#include <stddef.h>

#include "lib/text/text.h"
#include "lib/text/units.h"

/* The version, which a file gives as "format". */
#define NATIVE_FORMAT 1

enum record_kind {
    RECORD_NODE = 1,
    RECORD_LINK = 2,
    RECORD_FLOW = 4,
    RECORD_MATCH = 8,
    RECORD_HOST = 16,
    RECORD_STORED_FLOW = 32 /* keys that only the controller's own store has */
};

enum field {
    FIELD_FROM,
    FIELD_TO,
    FIELD_RATE,
    FIELD_RELIABILITY,
    FIELD_BETWEEN,
    FIELD_DELAY,
    FIELD_PACKET,
    FIELD_BURST,
    FIELD_LATENCY,
    FIELD_TOLERANCE,
    FIELD_REPLICAS,
    FIELD_PROCESSING,
    FIELD_ID,
    FIELD_PERIOD,
    FIELD_DEADLINE,
    FIELD_AVOID,
    FIELD_WEIGHT,
    FIELD_PRIORITY,
    FIELD_PATH,
    FIELD_PATHS,
    FIELD_EXCESS,
    FIELD_LATE,
    FIELD_UNSUPPORTED,
    FIELD_MATCH,
    FIELD_PROTOCOL,
    FIELD_SRC,
    FIELD_DST,
    FIELD_SRC_PORT,
    FIELD_DST_PORT,
    FIELD_DSCP,
    FIELD_AGENT,
    FIELD_ADDRESS,
    FIELD_EDGES,
    FIELD_INTERFACES,
    FIELD_VIA,
    FIELD_LINE_RATE,
    FIELD_COMMENT,
    /* See field_is_recent(). */
    FIELD_BEST_EFFORT,
    FIELD_HOLD_MEMORY,
    FIELD_LABELS,
    FIELD_RISKS,
    FIELD_DOMAIN,
    FIELD_COST,
    FIELD_POWER,
    FIELD_BEST_EFFORT_FRAME,
    FIELD_AT,
    FIELD_INTERFACE,
    FIELD_MAC,
    FIELD_DELIVER,
    FIELD_REQUIRE,
    FIELD_REQUIRE_NODES,
    FIELD_EXCLUDE,
    FIELD_MAX_DOMAINS,
    FIELD_PARTNER,
    FIELD_ETHERTYPE,
    FIELD_SRC_MAC,
    FIELD_DST_MAC,
    FIELD_VLAN,
    FIELD_PCP,
    FIELD_COUNT /* also "no such field" */
};

#define NO_QUANTITY (-1)
#define PERCENT ((struct unit){1, -2})

#define DELIVER_WORDS "on-time|early"

/*
 * Whether release 0.1.0 lacked the key. A table from then may have a column of the user's own with
 * a header like it.
 */
static inline bool field_is_recent(enum field field)
{
    return field > FIELD_COMMENT && field < FIELD_COUNT;
}

const char *field_name(enum field field);
/* An enum quantity, or NO_QUANTITY. */
int field_quantity(enum field field);
/* The text of a field's value or unit, past any "±" or "+/-" that a tolerance starts with. */
const char *field_skip_sign(enum field field, const char *text);

/*
 * Whether a value shows that a column or an attribute only shares its name with a recent key: a
 * risk of "high" or 0.3, a cost of "$100", a power of "PoE", a require of "yes".
 */
bool field_is_unrelated(enum field field, const char *text);

/* What FIELD_RISKS or FIELD_DOMAIN does, for a user who may have meant something else by it. */
const char *field_effect(enum field field);

/* The field that has this key, in records of any of the kinds. */
enum field field_find(const char *key, unsigned kinds);
/* Also knows the other words that tables use for a field, such as "source" and "bandwidth". */
enum field field_find_loosely(const char *key, unsigned kinds);
/* The key that was probably meant. */
struct suggestion field_suggest(const char *key, unsigned kinds);

struct field_list {
    char text[320];
};
struct field_list field_list(unsigned kinds);

/* A header, or an attribute of a graph, cut into a key and a unit. Long ones are cut short. */
struct heading {
    char key[48]; /* in lower case, with '_' between its words */
    char unit[32];
};

/* Reads "Latency (ms)", "latency [ms]", "latency in ms", "latency/ms" or "latency_ms". */
struct heading heading_parse(const char *text);
