/* A configuration file while it is read: config.c takes its lines, config_rules.c the whole. */
#pragma once

#include "ctrl/config/settings.h"

struct section {
    const struct setting *settings; /* NULL if the file has no such section */
    void *fields;
    char title[WIRE_NAME_MAX + 16];
    unsigned line;
    unsigned lines[SETTINGS_MAX]; /* where each setting was given, or 0 */
};

struct config_parser {
    struct config *config;
    struct failure *failure;
    unsigned line;
    struct section *current;
    struct section scar;
    struct section members[WIRE_NODES_MAX];
    struct section tables[WIRE_TABLES_MAX];
};

/* Records the cause, after the file's name and the line unless that is 0. */
__attribute__((format(printf, 3, 4))) void parser_fail(struct config_parser *parser, unsigned line,
                                                       const char *format, ...);
#define FAIL_AT(...) (parser_fail(__VA_ARGS__), false)

/* The line that gave this setting, or 0. */
unsigned section_line_of(const struct section *section, const char *key);

/* Checks the settings against each other, and derives what follows from them. */
bool config_apply_rules(struct config_parser *parser);
