// SPDX-License-Identifier: BSD-2-Clause
#include "control/api/request.h"

#include "control/formats/syntax/limits.h"
#include "lib/text/units.h"

/* 0 is "not given". A rate that no file can state could not be read back from the store. */
static bool is_rate(double rate)
{
    return rate == 0 || (rate >= MIN_QUANTITY && rate <= UNITS_MAX_RATE);
}

static bool is_time(ns_t time)
{
    return time >= 0 && time <= UNITS_MAX_TIME;
}

static int decode_options(const Glbf__Control__Inputs *message, struct read_options *out,
                          struct error *err)
{
    if (!is_rate(message->default_rate_bps) || !is_rate(message->rate_unit_bps) ||
        !is_time(message->default_delay_ns) || !is_time(message->default_processing_ns) ||
        !is_time(message->time_unit_ns) || message->direction > DIRECTION_BOTH)
        return error_input(err, "an option for reading the files is out of range");
    *out = (struct read_options){.default_rate = message->default_rate_bps,
                                 .has_default_delay = message->has_default_delay,
                                 .default_delay = message->default_delay_ns,
                                 .has_default_processing = message->has_default_processing,
                                 .default_processing = message->default_processing_ns,
                                 .direction = message->direction,
                                 .rate_unit = message->rate_unit_bps,
                                 .time_unit = message->time_unit_ns,
                                 .earlier = out->earlier};
    return 0;
}

int request_read_inputs(const Glbf__Control__Inputs *message, const struct problem *earlier,
                        struct problem *problem, read_notes *notes, struct error *err)
{
    if (!message || message->n_files == 0)
        return error_input(err, "the request has no files");

    AUTO_ARENA arena = {0};
    struct input *inputs = arena_array(&arena, message->n_files, sizeof(*inputs));
    struct read_options options = {.earlier = earlier};

    for (size_t i = 0; i < message->n_files; i++) {
        ProtobufCBinaryData bytes = message->files[i]->data;

        inputs[i] =
            (struct input){message->files[i]->name, bytes.len ? (char *)bytes.data : "", bytes.len};
    }
    return decode_options(message, &options, err)
               ?: read_inputs_noting(inputs, message->n_files, &options, problem, notes, err);
}

Glbf__Control__Inputs *request_encode_inputs(const struct input *inputs, size_t count,
                                             const struct read_options *options,
                                             struct arena *arena)
{
    Glbf__Control__Inputs *message = MESSAGE_NEW(arena, glbf__control__inputs);

    MESSAGE_LIST(arena, message, files, count, glbf__control__file);
    for (size_t i = 0; i < count; i++) {
        message->files[i]->name = (char *)inputs[i].name;
        message->files[i]->data = (ProtobufCBinaryData){inputs[i].size, (uint8_t *)inputs[i].data};
    }
    message->default_rate_bps = options->default_rate;
    message->has_default_delay = options->has_default_delay;
    message->default_delay_ns = options->default_delay;
    message->has_default_processing = options->has_default_processing;
    message->default_processing_ns = options->default_processing;
    message->direction = options->direction;
    message->rate_unit_bps = options->rate_unit;
    message->time_unit_ns = options->time_unit;
    return message;
}

const Glbf__Control__ChangeOptions *request_options(const Glbf__Control__Request *request)
{
    static const Glbf__Control__ChangeOptions defaults = GLBF__CONTROL__CHANGE_OPTIONS__INIT;

    switch (request->body_case) {
    case GLBF__CONTROL__REQUEST__BODY_APPLY:
        return request->apply->options ?: &defaults;
    case GLBF__CONTROL__REQUEST__BODY_ADD:
        return request->add->options ?: &defaults;
    case GLBF__CONTROL__REQUEST__BODY_REMOVE:
        return request->remove->options ?: &defaults;
    default:
        return &defaults;
    }
}
