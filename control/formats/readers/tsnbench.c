// SPDX-License-Identifier: BSD-2-Clause
/* TSNBench's streams: a JSON object with a member for each. Its networks are node-link JSON. */
#include <string.h>

#include "control/formats/readers/readers.h"
#include "control/formats/readers/record.h"
#include "control/formats/syntax/limits.h"

/* A frame's size counts its MAC header and its checksum. */
#define FRAME_OVERHEAD_BYTES 18
/* Of a stream that gives none. */
#define LOOSE_DEADLINE "1s"

static const struct {
    const char *key;
    enum field field;
    bool required;
} keys[] = {
    {"sources", FIELD_FROM, true},        {"destinations", FIELD_TO, true},
    {"frame_size_b", FIELD_PACKET, true}, {"cycle_time_ns", FIELD_PERIOD, true},
    {"max_latency_ns", FIELD_DEADLINE},   {"redundancy", FIELD_REPLICAS},
};

static const struct unit units[FIELD_COUNT] = {
    [FIELD_PACKET] = {1, 0}, [FIELD_PERIOD] = {1, 0}, [FIELD_DEADLINE] = {1, 0}};

static void set(struct record *record, enum field field, const char *text)
{
    record->values[field] =
        value_new(record->arena, EVENT_TEXT, record->place.line, text, strlen(text));
}

static void take_payload(struct record *record)
{
    uint32_t frame = record_whole(record, FIELD_PACKET, FRAME_OVERHEAD_BYTES + 1, MAX_PACKET_BYTES,
                                  FRAME_OVERHEAD_BYTES);

    set(record, FIELD_PACKET, number_exact(frame - FRAME_OVERHEAD_BYTES).text);
}

static void take_source(struct record *record)
{
    const struct value *sources = record_list(record, FIELD_FROM);

    if (!sources->count)
        record_error(record, FIELD_FROM, "the list is empty; expected the source node");
    if (sources->count > 1)
        set(record, FIELD_UNSUPPORTED, "the stream has several sources, but a flow has only one");
    record->values[FIELD_FROM] = sources->first;
}

/* 'deadline_ns' counts from the start of the cycle, so it also bounds the latency. */
static void take_deadline(struct record *record, const struct value *stream)
{
    const struct value *relative = record->values[FIELD_DEADLINE];
    const struct value *absolute = value_get(stream, "deadline_ns");
    double latency = record_quantity(record, FIELD_DEADLINE, UNITS_MAX_TIME);

    record->values[FIELD_DEADLINE] = absolute;
    if (relative && record_quantity(record, FIELD_DEADLINE, latency) >= latency)
        record->values[FIELD_DEADLINE] = relative;
    if (relative || absolute)
        return;
    set(record, FIELD_DEADLINE, LOOSE_DEADLINE);
    place_note(record->place, "stream '%.200s' has no max_latency_ns; taking " LOOSE_DEADLINE,
               record->values[FIELD_ID]->text);
}

static void add_stream(struct record *record, const struct value *stream)
{
    if (stream->kind != EVENT_MAP)
        record_expected(record, FIELD_COUNT, stream, "a stream with its sources and destinations");
    for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
        record->values[keys[i].field] = value_get(stream, keys[i].key);
        if (keys[i].required && !record->values[keys[i].field])
            record_error(record, FIELD_COUNT, "'%s' is missing", keys[i].key);
    }
    take_source(record);
    take_payload(record);
    take_deadline(record, stream);
    record_add_flow(record, false);
}

void read_tsnbench(struct draft_problem *draft, struct source *source)
{
    AUTO_EVENTS struct events *events = json_events(source);
    AUTO_ARENA arena = {0};

    source_note(source, 0, "read as TSNBench streams; a packet is the frame less %d bytes",
                FRAME_OVERHEAD_BYTES);
    events_next(events);
    for (struct event key; (key = events_next(events)).kind != EVENT_END; arena_reset(&arena)) {
        struct record record = {draft, {source, key.line}, &arena, RECORD_FLOW, .units = units};

        record.values[FIELD_ID] = value_read(events, &key, &arena);
        add_stream(&record, value_read_next(events, &arena));
    }
    events_next(events);
}
