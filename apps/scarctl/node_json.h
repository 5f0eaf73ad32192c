/* Sets of nodes in reports: JSON arrays of their numbers, counted from 1. */
#pragma once

#include <jansson.h>
#include <stdint.h>

json_t *json_of_nodes(uint64_t nodes);

/* Such as "1, 3". Unlike node_list(), it leaves none out. */
void print_nodes(const json_t *nodes);
