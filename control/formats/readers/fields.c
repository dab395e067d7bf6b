// SPDX-License-Identifier: BSD-2-Clause
#include "control/formats/readers/fields.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "lib/text/names.h"

#define NODE RECORD_NODE
#define LINK RECORD_LINK
#define FLOW RECORD_FLOW
#define MATCH RECORD_MATCH
#define HOST RECORD_HOST

static const struct {
    const char *name;
    unsigned kinds;
    int quantity;
    const char *synonyms; /* each between spaces */
} fields[FIELD_COUNT] = {
    [FIELD_ID] = {"id", NODE | HOST | FLOW, NO_QUANTITY,
                  " name flow flow_id flow_name stream stream_id node "},
    [FIELD_FROM] = {"from", LINK | FLOW, NO_QUANTITY, " source src talker "},
    [FIELD_TO] = {"to", LINK | FLOW, NO_QUANTITY, " destination dest dst target listener "},
    [FIELD_BETWEEN] = {"between", LINK | FLOW, NO_QUANTITY},
    [FIELD_DELAY] = {"delay", LINK | HOST, QUANTITY_TIME, " latency propagation "},
    [FIELD_RATE] = {"rate", LINK | HOST | FLOW, QUANTITY_RATE,
                    " bandwidth bw bitrate bit_rate capacity speed "},
    [FIELD_RELIABILITY] = {"reliability", LINK | FLOW, NO_QUANTITY},
    [FIELD_INTERFACES] = {"interfaces", LINK, NO_QUANTITY},
    [FIELD_VIA] = {"via", LINK, NO_QUANTITY},
    [FIELD_LINE_RATE] = {"line_rate", LINK, QUANTITY_RATE},
    [FIELD_BEST_EFFORT] = {"best_effort", LINK, QUANTITY_RATE},
    [FIELD_HOLD_MEMORY] = {"hold_memory", NODE, QUANTITY_SIZE},
    [FIELD_PROCESSING] = {"processing", NODE, QUANTITY_TIME},
    [FIELD_AGENT] = {"agent", NODE, NO_QUANTITY},
    [FIELD_ADDRESS] = {"address", NODE | HOST, NO_QUANTITY},
    [FIELD_EDGES] = {"edges", NODE, NO_QUANTITY},
    [FIELD_PACKET] = {"packet", FLOW, QUANTITY_SIZE, " size packet_size "},
    [FIELD_BURST] = {"burst", FLOW, NO_QUANTITY, " burst_size "},
    [FIELD_PERIOD] = {"period", FLOW, QUANTITY_TIME, " interval "},
    [FIELD_LATENCY] = {"latency", FLOW, QUANTITY_TIME},
    [FIELD_TOLERANCE] = {"tolerance", FLOW, QUANTITY_TIME},
    [FIELD_DEADLINE] = {"deadline", FLOW, QUANTITY_TIME},
    [FIELD_REPLICAS] = {"replicas", FLOW, NO_QUANTITY},
    [FIELD_AVOID] = {"avoid", FLOW, NO_QUANTITY},
    [FIELD_WEIGHT] = {"weight", FLOW, NO_QUANTITY},
    [FIELD_PRIORITY] = {"priority", FLOW, NO_QUANTITY},
    [FIELD_PATH] = {"path", FLOW, NO_QUANTITY},
    [FIELD_PATHS] = {"paths", FLOW, NO_QUANTITY},
    [FIELD_EXCESS] = {"excess", FLOW, NO_QUANTITY},
    [FIELD_LATE] = {"late", FLOW, NO_QUANTITY},
    [FIELD_UNSUPPORTED] = {"unsupported", FLOW, NO_QUANTITY},
    [FIELD_MATCH] = {"match", FLOW, NO_QUANTITY},
    [FIELD_PROTOCOL] = {"protocol", MATCH, NO_QUANTITY, " match_protocol "},
    [FIELD_SRC] = {"src", MATCH, NO_QUANTITY, " match_src "},
    [FIELD_DST] = {"dst", MATCH, NO_QUANTITY, " match_dst "},
    [FIELD_SRC_PORT] = {"src_port", MATCH, NO_QUANTITY, " match_src_port "},
    [FIELD_DST_PORT] = {"dst_port", MATCH, NO_QUANTITY, " match_dst_port "},
    [FIELD_DSCP] = {"dscp", MATCH, NO_QUANTITY, " match_dscp "},
    [FIELD_COMMENT] = {"comment", NODE | HOST | LINK | FLOW, NO_QUANTITY,
                       " comments description note notes "},
    [FIELD_LABELS] = {"labels", NODE | LINK, NO_QUANTITY},
    [FIELD_RISKS] = {"risks", NODE | LINK, NO_QUANTITY},
    [FIELD_DOMAIN] = {"domain", NODE, NO_QUANTITY},
    [FIELD_COST] = {"cost", LINK, NO_QUANTITY},
    [FIELD_POWER] = {"power", NODE | LINK, QUANTITY_POWER},
    [FIELD_BEST_EFFORT_FRAME] = {"best_effort_frame", LINK, QUANTITY_SIZE},
    [FIELD_AT] = {"at", HOST, NO_QUANTITY},
    [FIELD_INTERFACE] = {"interface", HOST, NO_QUANTITY},
    [FIELD_MAC] = {"mac", HOST, NO_QUANTITY, " mac_address "},
    [FIELD_DELIVER] = {"deliver", FLOW, NO_QUANTITY},
    [FIELD_REQUIRE] = {"require", FLOW, NO_QUANTITY},
    [FIELD_REQUIRE_NODES] = {"require_nodes", FLOW, NO_QUANTITY},
    [FIELD_EXCLUDE] = {"exclude", FLOW, NO_QUANTITY},
    [FIELD_MAX_DOMAINS] = {"max_domains", FLOW, NO_QUANTITY},
    [FIELD_PARTNER] = {"partner", RECORD_STORED_FLOW, NO_QUANTITY},
    [FIELD_ETHERTYPE] = {"ethertype", MATCH, NO_QUANTITY, " match_ethertype ether_type "},
    [FIELD_SRC_MAC] = {"src_mac", MATCH, NO_QUANTITY, " match_src_mac "},
    [FIELD_DST_MAC] = {"dst_mac", MATCH, NO_QUANTITY, " match_dst_mac "},
    [FIELD_VLAN] = {"vlan", MATCH, NO_QUANTITY, " match_vlan "},
    [FIELD_PCP] = {"pcp", MATCH, NO_QUANTITY, " match_pcp "},
};

const char *field_name(enum field field)
{
    return fields[field].name;
}

int field_quantity(enum field field)
{
    return fields[field].quantity;
}

const char *field_skip_sign(enum field field, const char *text)
{
    static const char *const signs[] = {"±", "+/-", "+-"};

    for (size_t i = 0; field == FIELD_TOLERANCE && i < ARRAY_SIZE(signs); i++)
        if (strncmp(text, signs[i], strlen(signs[i])) == 0)
            return text + strlen(signs[i]);
    return text;
}

bool field_is_unrelated(enum field field, const char *text)
{
    static const char ratings[] = "none|low|medium|moderate|high|critical|yes|no|true|false";
    struct decimal number;
    const char *end;

    switch (field) {
    case FIELD_COST:
        return !strpbrk(text, "0123456789") || text[strspn(text, "0123456789+-.,eE' \u00a0\u202f")];
    case FIELD_POWER:
        return !isdigit((unsigned char)text[strspn(text, "+-.,")]);
    case FIELD_REQUIRE:
    case FIELD_REQUIRE_NODES:
        return words_find("yes|no|true|false", text, strlen(text)) >= 0;
    case FIELD_RISKS:
        /* Shared risks are often numbered, but with no fraction. */
        end = number_scan(text, &number);
        return (end && !*end && fmod(number_value(number, 0), 1) != 0) ||
               words_find(ratings, text, strlen(text)) >= 0;
    default:
        return false;
    }
}

const char *field_effect(enum field field)
{
    return field == FIELD_RISKS ? "shared risks, which replicas keep apart"
                                : "operators' domains, which no route enters twice";
}

enum field field_find(const char *key, unsigned kinds)
{
    enum field field = 0;

    while (field < FIELD_COUNT &&
           !(*fields[field].name == (*key | 0x20) && fields[field].kinds & kinds &&
             strcasecmp(fields[field].name, key) == 0))
        field++;
    return field;
}

enum field field_find_loosely(const char *key, unsigned kinds)
{
    char word[64];

    if (field_find(key, kinds) != FIELD_COUNT)
        return field_find(key, kinds);
    snprintf(word, sizeof(word), " %s ", key);
    for (enum field field = 0; field < FIELD_COUNT; field++)
        if (fields[field].kinds & kinds && fields[field].synonyms &&
            strcasestr(fields[field].synonyms, word))
            return field;
    return FIELD_COUNT;
}

struct suggestion field_suggest(const char *key, unsigned kinds)
{
    struct suggestion suggestion = {.typed = key};
    enum field synonym = field_find_loosely(key, kinds);

    if (synonym != FIELD_COUNT)
        return (struct suggestion){key, fields[synonym].name};
    for (enum field field = 0; field < FIELD_COUNT; field++)
        if (fields[field].kinds & kinds)
            suggestion_consider(&suggestion, fields[field].name);
    return suggestion;
}

struct field_list field_list(unsigned kinds)
{
    struct field_list list = {""};

    for (enum field field = 0; field < FIELD_COUNT; field++) {
        size_t length = strlen(list.text);

        if (fields[field].kinds & kinds && field != FIELD_UNSUPPORTED)
            snprintf(list.text + length, sizeof(list.text) - length, "%s%s", length ? ", " : "",
                     fields[field].name);
    }
    return list;
}

static bool is_unit(const char *word, const char *heading)
{
    struct unit unit;
    struct error err;

    if (strncasecmp(heading, "power", strlen("power")) == 0)
        return !units_parse_unit(QUANTITY_POWER, word, &unit, &err);
    return strcmp(word, "%") == 0 || strcasecmp(word, "km") == 0 || strcmp(word, "m") == 0 ||
           !units_parse_unit(QUANTITY_TIME, word, &unit, &err) ||
           !units_parse_unit(QUANTITY_RATE, word, &unit, &err) ||
           !units_parse_unit(QUANTITY_SIZE, word, &unit, &err);
}

/* Cuts the unit off the end of a heading, and returns it. */
static char *cut_unit(char *text)
{
    char *bracket = strpbrk(text, "([");

    if (bracket) {
        bracket[strcspn(bracket, ")]")] = '\0';
        *bracket = '\0';
        bracket = text_trim(bracket + 1);
        return strncasecmp(bracket, "in ", 3) == 0 ? bracket + 3 : bracket;
    }
    for (char *at = text; (at = strpbrk(at, " _/,")); at++) {
        char *unit = at + (strncasecmp(at, " in ", 4) == 0 ? 4 : 1);

        if (is_unit(unit, text)) {
            *at = '\0';
            return text_trim(unit);
        }
    }
    return strchr(text, '\0');
}

struct heading heading_parse(const char *text)
{
    struct heading heading = {""};
    AUTO_FREE char *start = xstrndup(text, sizeof(heading.key) - 1);
    AUTO_FREE char *copy = names_normalise(start);
    char *key = heading.key;

    snprintf(heading.unit, sizeof(heading.unit), "%s", cut_unit(copy));
    for (const char *at = copy; *at && key < heading.key + sizeof(heading.key) - 1; at++) {
        if (!strchr(" -_.:#*", *at))
            *key++ = (char)tolower((unsigned char)*at);
        else if (key > heading.key && key[-1] != '_')
            *key++ = '_';
    }
    if (key > heading.key && key[-1] == '_')
        key[-1] = '\0';
    return heading;
}
