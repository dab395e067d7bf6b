// SPDX-License-Identifier: BSD-2-Clause
#include "control/report/input/field.h"

#include <math.h>

#include "control/report/text/phrase.h"

static struct phrase place_of(const struct field *field)
{
    if (!field->parent)
        return phrase("the top level");

    struct phrase above = field->parent->parent ? place_of(field->parent) : (struct phrase){0};

    if (!field->key)
        return phrase("%s[%zu]", above.text, field->index);
    return phrase("%s%s%s", above.text, *above.text ? "." : "", phrase_short(field->key, 40).text);
}

static struct phrase describe(const json_t *value)
{
    if (!value)
        return phrase("nothing");
    if (json_is_string(value))
        return phrase("'%s'", phrase_short(json_string_value(value), 40).text);
    if (json_is_number(value))
        return phrase("%.15g", json_number_value(value));
    if (json_is_array(value))
        return phrase("a list of %zu", json_array_size(value));
    return phrase(json_is_object(value) ? "an object" : json_is_true(value) ? "true" : "false");
}

void field_refuse(const struct field *field, const char *expected)
{
    if (!field->faults->code)
        field->faults->code =
            error_input(field->faults->err, "%s: got %s, expected %s", place_of(field).text,
                        describe(field->value).text, expected);
}

static const json_t *given(const json_t *value)
{
    return json_is_null(value) ? NULL : value;
}

struct field field_at(const struct field *object, const char *key)
{
    if (object->value && !json_is_object(object->value))
        field_refuse(object, "an object");
    return (struct field){given(json_object_get(object->value, key)), object->faults, object, key};
}

struct field field_item(const struct field *array, size_t index)
{
    return (struct field){given(json_array_get(array->value, index)), array->faults, array, NULL,
                          index};
}

struct field field_needed(const struct field *object, const char *key)
{
    struct field field = field_at(object, key);

    if (!field.value)
        field_refuse(&field, "a value");
    return field;
}

size_t field_count(const struct field *array)
{
    if (array->value && !json_is_array(array->value))
        field_refuse(array, "a list");
    return json_array_size(array->value);
}

double field_between(struct field field, double min, double max)
{
    double number = json_number_value(field.value);

    if (json_is_number(field.value) && number >= min && number <= max)
        return number;
    if (field.value)
        field_refuse(&field, phrase("a number from %g to %g", min, max).text);
    return NAN;
}

double field_number(const struct field *object, const char *key)
{
    return field_between(field_at(object, key), 0, FIELD_MAX);
}

const char *field_text(struct field field)
{
    if (field.value && !json_is_string(field.value))
        field_refuse(&field, "text");
    return json_string_value(field.value);
}

const char *field_needed_text(struct field field)
{
    const char *name = field_text(field);

    if (!name)
        field_refuse(&field, "a name");
    return name ? name : "";
}

bool field_flag(struct field field, bool fallback)
{
    if (field.value && !json_is_boolean(field.value))
        field_refuse(&field, "true or false");
    return field.value ? json_is_true(field.value) : fallback;
}
