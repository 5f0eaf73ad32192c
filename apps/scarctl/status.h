/* Gathers what every node says into one JSON object. status_text.h shows the same to people. */
#pragma once

#include <jansson.h>

#include "apps/scarctl/session.h"

/*
 * Asks every node. If `detailed`, a node's counters include its procedures' and its
 * histograms' under their names on the wire, and are left out unless all its lcores answer.
 */
enum scar_status status_gather(struct session *session, bool detailed, json_t **report);

/* Connects, prints the nodes alone, and returns an exit status. */
int status_list_nodes(struct session *session);
