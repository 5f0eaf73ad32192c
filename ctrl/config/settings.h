/* Every setting: its key, where its value goes, how that is read, and its default. */
#pragma once

#include "ctrl/config/config.h"

#define SETTINGS_MAX 48 /* in one section */

struct setting;

/* A failure says what the value should be, as the end of a sentence that names the key. */
typedef bool value_reader(const struct setting *setting, const char *text, void *field,
                          struct failure *failure);

struct setting {
    const char *key; /* NULL ends a list */
    value_reader *read;
    size_t offset; /* of the field in its section's structure */
    uint64_t min;
    uint64_t max;
    const char *const *choices; /* in the order of the field's enum */
    const char *preset;         /* the default, unless it is the node's own or is derived */
    const char *example;        /* marks a required setting */
};

extern const struct setting scar_settings[];   /* in a struct config */
extern const struct setting member_settings[]; /* in a struct config_member */
extern const struct setting table_settings[];  /* in a struct config_table */

/* value_parsers.c */
value_reader value_count;    /* unsigned */
value_reader value_size;     /* uint64_t bytes */
value_reader value_duration; /* uint64_t ns, from the unit that the key ends in */
value_reader value_switch;   /* bool */
value_reader value_choice;   /* an enum */
value_reader value_text;     /* char[max + 1] */
value_reader value_name;     /* the same, in printable ASCII */
value_reader value_device;   /* the same, less the spaces around commas and equals signs */
value_reader value_ip;       /* uint32_t */
value_reader value_netmask;  /* unsigned bits */
value_reader value_address;  /* struct address; `min` is the default port */
