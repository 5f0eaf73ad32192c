/* The rules for changing who belongs to the cluster. The roster itself is part of each view. */
#pragma once

#include "ctrl/view.h"

void roster_of_config(struct node_roster *roster, const struct node_config *config);

/* The nodes whose heartbeats count. */
static inline uint64_t roster_known(const struct node_roster *roster)
{
    return roster->voters | roster->invited;
}

static inline bool is_majority(const struct node_roster *roster, uint64_t nodes)
{
    return count_nodes(nodes & roster->voters) > count_nodes(roster->voters) / 2;
}

/*
 * Applies an operator's order to a roster whose live nodes are `members`. Returns NULL, or why it
 * is refused. An order that already holds changes nothing.
 */
const char *roster_order(struct node_roster *roster, const struct wire_order *order,
                         const struct node_config *config, uint64_t members);

/* Keeps only these nodes. */
void roster_keep(struct node_roster *roster, uint64_t nodes);

uint8_t *roster_put(uint8_t *at, const struct node_roster *roster);
void roster_get(struct reader *reader, struct node_roster *roster);
