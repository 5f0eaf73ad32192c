/* The fields of a report's JSON objects. One that is missing, or of another type, reads as 0. */
#pragma once

#include <jansson.h>
#include <stdint.h>

static inline json_int_t field_integer(const json_t *object, const char *name)
{
    return json_integer_value(json_object_get(object, name));
}

/* Reads an integer too. */
static inline double field_real(const json_t *object, const char *name)
{
    return json_number_value(json_object_get(object, name));
}

static inline void field_set_integer(json_t *object, const char *name, uint64_t value)
{
    json_object_set_new(object, name, json_integer((json_int_t)value));
}

static inline void field_set_real(json_t *object, const char *name, double value)
{
    json_object_set_new(object, name, json_real(value));
}
