/* Shows people the object that status.h gathers. */
#pragma once

#include <jansson.h>

void status_print_nodes(const json_t *nodes);
void status_print(const json_t *status);
void status_print_verdict(const json_t *status);
