/* The requests that are not transactions. They belong to the lcore that the client has linked to.
 */
#pragma once

#include "ctrl/lcore/worker.h"

/* Passes a client's message to the engine, or else to the admin queue. */
void admin_dispatch(struct worker *worker, struct client *client,
                    const struct rpc_message *message);

/* Answers a request whose turn in that queue has come. */
void admin_serve(struct worker *worker, struct client_handle handle,
                 const struct wire_request *request, struct reader *body);

/* admin_map.c */
void admin_send_map(struct worker *worker, struct client_handle client, uint32_t tag);

/* admin_counters.c */
void admin_send_counters(struct worker *worker, struct client_handle client, uint32_t tag);
void admin_list_counters(const struct worker *worker, struct node_listing *copy);

/* admin_orders.c */
void admin_take_order(struct worker *worker, struct client_handle client, uint32_t tag,
                      struct reader *body);
