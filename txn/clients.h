/* The clients linked to one lcore: their requests, back-pressure on them, and replies to them. */
#pragma once

#include "txn/txn.h"

struct client {
    struct rpc_link *link; /* NULL while the slot is free */
    uint32_t generation;
    unsigned queued;         /* requests that have not started */
    unsigned admin_requests; /* and those that are not transactions */
    bool paused;
    LIST_ENTRY(client) list; /* free or paused */
};

struct clients {
    struct client *table;
    STAILQ_HEAD(, client_request) requests; /* that have not started */
    unsigned count;
    unsigned queued; /* of them all, and of those that have gone */
    unsigned ever_used;
    LIST_HEAD(, client) free;
    LIST_HEAD(, client) paused;
};

void clients_init(struct engine *engine);

/* Returns NULL, having closed the link, if the table is full. */
struct client *client_add(struct engine *engine, struct rpc_link *link);
void client_remove(struct engine *engine, struct client *client);

struct client_handle client_handle(const struct engine *engine, const struct client *client);
struct client *client_find(struct engine *engine, struct client_handle handle);

/* Closes the link, so that the client learns that its requests have an unknown fate. */
void client_disconnect(struct engine *engine, struct client_handle handle);

/* Queues a READ, SCAN, COMMIT or CALL, or answers at once if it cannot run. */
void client_submit(struct engine *engine, struct client *client, const struct wire_request *header,
                   struct reader *body);

/* Takes the oldest queued request; NULL if there is none. The caller frees it. */
struct client_request *clients_next_request(struct engine *engine);

/* Pauses a client that has too much outstanding. Call it after taking its messages. */
void client_throttle(struct engine *engine, struct client *client);

/* Resumes paused clients if there is room for them. */
void clients_resume(struct engine *engine);

/*
 * Queues a reply, whose view this fills in, and returns the space for its body. NULL if the client
 * has gone, or was disconnected for want of memory.
 */
uint8_t *client_reply(struct engine *engine, struct client_handle handle, struct wire_reply reply,
                      size_t body_size);

/* A reply of this moment, with a text or NULL. */
void client_answer(struct engine *engine, struct client_handle handle, uint32_t tag,
                   enum wire_status status, const char *text);

/* Tells a client that has more than its share to send this request again. */
void client_put_off(struct engine *engine, struct client_handle handle, uint32_t tag);

/* The header of a successful reply of this moment. */
struct wire_reply reply_header(const struct engine *engine, uint32_t tag);
