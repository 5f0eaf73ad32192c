/*
 * Administration, for SCAR's own programs: the map, counters, generators, waiting and verifying.
 * Not installed. These follow the rules of scar.h, and leave their causes in scar_error().
 * Nodes count from 0 in arguments and masks, and from 1 in messages.
 */
#pragma once

#include "client/scar.h"
#include "client/wire/wire.h"

#define ADMIN_COUNTER_NAME_MAX 255
#define ADMIN_PARTITIONS_MAX (WIRE_PARTITIONS_MAX + WIRE_LCORES_MAX)

/* Blocks until an attached client has a map. */
enum scar_status admin_connect(struct scar_client *client);

/* The newest map that the client has seen, or NULL. Polling may change its contents. */
const struct wire_map *admin_map(const struct scar_client *client);

/* The committed epoch that a reply reported, or 0 if the result came from no reply. */
uint64_t admin_result_epoch(const struct scar_result *result);

/* What a read learnt of a row's history. */
struct admin_stamp {
    uint64_t version;       /* 0 if it is absent */
    uint64_t changed_epoch; /* it had not changed in any later one */
    uint64_t read_epoch;    /* the read saw all of this one */
};

/* Of the index'th key of the transaction's get that `result` answers. */
struct admin_stamp admin_tx_stamp(const struct scar_tx *tx, const struct scar_result *result,
                                  size_t index);

/* A request without an identity, for one lcore and no other. */
struct admin_request {
    enum wire_kind kind;
    unsigned flags; /* WIRE_SNAPSHOT runs a load under snapshot isolation */
    unsigned node;
    unsigned lcore;
    unsigned timeout_ms; /* 0 for the client's */
    const void *body;
    size_t body_size;
};

/* The reply's body is the result's value 0. The client must have a map. */
enum scar_status admin_send_async(struct scar_client *client, const struct admin_request *request,
                                  scar_callback *done, void *context);

typedef void admin_counter_visitor(void *context, const char *name, uint64_t value);

/* Visits each counter in the result of a WIRE_COUNTERS request; false if it does not parse. */
bool admin_visit_counters(const struct scar_result *result, admin_counter_visitor *visit,
                          void *context);

/* Takes PUT entries as a node sent them, perhaps none. False ends the backup with SCAR_ABORTED. */
typedef bool admin_page_sink(void *context, struct reader entries);

/*
 * One attempt at a backup. If `done` gets SCAR_OK, `sink` has had each row of the result's epoch
 * once. After SCAR_CONFLICT or SCAR_UNAVAILABLE, drop the pages and try again. `sink` never runs
 * after `done`, though requests to a dead node may stay outstanding until their deadline.
 */
enum scar_status admin_backup_async(struct scar_client *client, admin_page_sink *sink,
                                    scar_callback *done, void *context);

/* The requests that follow block. */

enum scar_status admin_send(struct scar_client *client, const struct admin_request *request);

/* Starts a generator on one lcore, or stops it if load->generator is 0. */
enum scar_status admin_load(struct scar_client *client, unsigned node, unsigned lcore,
                            const struct wire_load *load);

/* What each node says of the cluster. Too large for a stack. */
struct admin_survey {
    uint64_t answered;
    unsigned newest; /* of those, a node with the highest view, and a serving one if any is */
    uint64_t epochs[WIRE_NODES_MAX];
    struct wire_map maps[WIRE_NODES_MAX];
};

/* Asks all nodes at once, and gives each `patience_ms`. Fails only if none answers. */
enum scar_status admin_survey(struct scar_client *client, unsigned patience_ms,
                              struct admin_survey *survey);

/* True if a partition has fewer whole replicas among the members than it should. */
bool admin_partition_is_short(const struct wire_map *map, unsigned partition);

/* SCAR_OK if all members serve in one view, in which every partition has all its replicas. */
enum scar_status admin_check_health(struct scar_client *client, const struct admin_survey *survey);

/* Surveys the cluster until it is healthy. */
enum scar_status admin_wait(struct scar_client *client, unsigned timeout_ms);

struct admin_verification {
    unsigned partition_count;
    unsigned differing_count; /* of partitions */
    uint64_t rows;
    struct wire_verdict partitions[ADMIN_PARTITIONS_MAX]; /* each summed over its stretches */
};

/* Compares the replicas of every partition. SCAR_OK says that it could, not that they agree. */
enum scar_status admin_verify(struct scar_client *client, struct admin_verification *verification);
