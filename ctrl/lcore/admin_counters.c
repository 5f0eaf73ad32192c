/* An lcore's counters, listed by name for a client or for the host's monitoring. */
#include <inttypes.h>
#include <stdio.h>

#include "ctrl/lcore/admin.h"

#define COUNTER_NAME_MAX 128

/* The counters are listed twice: to measure them, and then, with `at` set, to write them. */
struct listing {
    uint8_t *at;
    size_t size;
};

static void list(struct listing *listing, const char *name, uint64_t value)
{
    struct wire_counter counter = {(uint8_t)strlen(name), name, value};

    listing->size += wire_counter_size(&counter);
    if (listing->at != NULL)
        listing->at = wire_put_counter(listing->at, &counter);
}

static void list_histogram(struct listing *listing, const char *name,
                           const struct histogram *histogram)
{
    char bucket[COUNTER_NAME_MAX];

    for (unsigned i = 0; i < HISTOGRAM_BUCKETS; i++) {
        if (histogram->counts[i] == 0)
            continue;
        snprintf(bucket, sizeof(bucket), "%s/%" PRIu64, name, histogram_upper_bound_ns(i));
        list(listing, bucket, histogram->counts[i]);
    }
}

static void list_of_procedure(struct listing *listing, const char *procedure, const char *name,
                              uint64_t value)
{
    char path[COUNTER_NAME_MAX];

    if (value == 0)
        return;
    snprintf(path, sizeof(path), "procedure/%s/%s", procedure, name);
    list(listing, path, value);
}

static void list_procedure(struct listing *listing, const char *procedure,
                           const struct outcome_counters *counters)
{
#define X(name) list_of_procedure(listing, procedure, #name, counters->name);
    OUTCOME_COUNTERS(X)
#undef X
}

static void list_gauges(struct listing *listing, const struct worker *worker)
{
    const struct store *store = &worker->store;

    list(listing, "epoch", store->epoch);
    list(listing, "acknowledged", worker->engine.terms.acknowledged);
    list(listing, "rows", store->user.rows);
    list(listing, "records", store->system.rows);
    list(listing, "memory_used", store->heap.used);
    list(listing, "memory_limit", store->heap.size / 8 * 7);
    list(listing, "buffer_used", worker->buffers.used);
    list(listing, "client_memory", rpc_client_memory(worker->rpc));
    list(listing, "clients", worker->engine.clients.count);
    list(listing, "load_running", load_running(&worker->engine));
    list(listing, "partitions_joining", worker->member ? worker->catchup.joining : 0);
    list(listing, "partitions_copied", worker->member ? worker->catchup.done : 0);
}

static void list_counters(struct listing *listing, const struct worker *worker,
                          const struct node_host_counter *host, unsigned host_count)
{
    const struct engine *engine = &worker->engine;
    const struct catalog *catalog = worker->shared->catalog;

    list_gauges(listing, worker);
#define X(name) list(listing, #name, engine->counters.outcomes.name);
    OUTCOME_COUNTERS(X)
#undef X
#define X(name) list(listing, #name, engine->counters.name);
    TXN_COUNTERS(X)
#undef X
#define X(name) list(listing, #name, worker->counters.name);
    WORKER_COUNTERS(X)
#undef X
#define X(name) list(listing, #name, rpc_counters(worker->rpc)->name);
    RPC_COUNTERS(X)
#undef X
    for (unsigned i = 0; i < host_count; i++)
        list(listing, host[i].name, host[i].value);
    for (unsigned i = 0; i < catalog->procedure_count; i++)
        list_procedure(listing, catalog->procedures[i].definition->name, &engine->procedures[i]);
    list_procedure(listing, "(read)", &engine->procedures[PROCEDURE_READ]);
    list_procedure(listing, "(scan)", &engine->procedures[PROCEDURE_SCAN]);
    list_procedure(listing, "(interactive)", &engine->procedures[PROCEDURE_COMMIT]);
    list_histogram(listing, "latency_ns", &engine->latency);
    list_histogram(listing, "commit_request_ns", &engine->commit_request);
    list_histogram(listing, "epoch_ns", &worker->epoch_time);
    list_histogram(listing, "barrier_ns", &worker->barrier_time);
}

static unsigned read_host_counters(const struct worker *worker, struct node_host_counter *counters)
{
    const struct node_host *host = &worker->shared->host;

    return host->counters != NULL ? host->counters(host->context, worker->lcore, counters) : 0;
}

/* Beside procedures' counters and buckets, with their longest names, there are under 256. */
_Static_assert((PROCEDURE_END * sizeof(struct outcome_counters) / 8 + 256) *
                           (COUNTER_NAME_MAX + 8) +
                       4UL * HISTOGRAM_BUCKETS * 48 <=
                   NODE_LISTING_MAX,
               "a listing could overflow");

void admin_list_counters(const struct worker *worker, struct node_listing *copy)
{
    struct node_host_counter extra[NODE_HOST_COUNTERS_MAX];
    unsigned count = read_host_counters(worker, extra);
    struct listing listing = {.at = copy->bytes};

    list_counters(&listing, worker, extra, count);
    copy->size = listing.size;
    atomic_store_explicit(&copy->pending, false, memory_order_release);
}

void admin_send_counters(struct worker *worker, struct client_handle client, uint32_t tag)
{
    struct node_host_counter extra[NODE_HOST_COUNTERS_MAX];
    unsigned count = read_host_counters(worker, extra);
    struct listing listing = {0};

    list_counters(&listing, worker, extra, count);
    listing.at =
        client_reply(&worker->engine, client, reply_header(&worker->engine, tag), listing.size);
    if (listing.at != NULL)
        list_counters(&listing, worker, extra, count);
}
