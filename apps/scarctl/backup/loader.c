#include "apps/scarctl/backup/loader.h"

#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <xxhash.h>

#include "apps/common/progress.h"
#include "apps/scarctl/report.h"
#include "base/failure.h"

#define LANES 256
#define LANES_PER_PARTITION 4 /* a backup holds long runs of one partition's rows */
#define BATCH_ROWS_MAX 512
#define BATCH_BYTES_USUAL (128U << 10)
#define IN_FLIGHT_BYTES_MAX (4U << 20)
#define LOAD_TIMEOUT_MS 30000
#define PROGRESS_PERIOD_ROWS 64

struct batch {
    unsigned rows;
    size_t bytes;
};

/* A key always takes the same lane, which has one batch in flight while the next one fills. */
struct lane {
    struct loader *loader;
    struct scar_tx *tx;
    struct batch filling;
    struct batch in_flight;
};

struct loader {
    struct session *session;
    enum scar_status status;
    struct failure failure;
    uint64_t checked;
    uint64_t taken;
    uint64_t stored; /* of those; a read-only row that was there already counts */
    bool changed;    /* the cluster has, or may have */
    size_t bytes_in_flight;
    struct lane lanes[LANES];

    /*
     * A table placed everywhere takes only inserts, and is small enough to hold here. Both are
     * jansson's hash tables, by key.
     */
    json_t *fixed_values[WIRE_TABLES_MAX]; /* in the cluster or in the file */
    json_t *unwritten[WIRE_TABLES_MAX];    /* in the file alone */
};

static volatile sig_atomic_t interrupted;

struct loader *loader_create(struct session *session)
{
    struct loader *loader = cli_allocate(sizeof(*loader));

    loader->session = session;
    for (unsigned i = 0; i < LANES; i++)
        loader->lanes[i].loader = loader;
    session_connect(session, LOAD_TIMEOUT_MS);
    return loader;
}

bool loader_fail(struct loader *loader, enum scar_status status, const char *format, ...)
{
    va_list arguments;

    if (loader->status != SCAR_OK)
        return false;
    loader->status = status;
    va_start(arguments, format);
    vsnprintf(loader->failure.text, sizeof(loader->failure.text), format, arguments);
    va_end(arguments);
    return false;
}

void loader_locate_failure(struct loader *loader, const char *format, ...)
{
    const struct failure cause = loader->failure;
    struct failure place;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(place.text, sizeof(place.text), format, arguments);
    va_end(arguments);
    failure_set(&loader->failure, "%s: %s", place.text, cause.text);
}

static bool succeeded(struct loader *loader, enum scar_status status)
{
    return status == SCAR_OK ||
           loader_fail(loader, status, "%s", scar_error(loader->session->client));
}

static void remember(json_t *table, const struct row *row, json_t *value)
{
    if (json_object_setn_new_nocheck(table, row->key.data, row->key.size, value) != 0)
        cli_fail("out of memory");
}

static bool remember_value(void *table, const struct row *row)
{
    remember(table, row, json_stringn_nocheck(row->value.data, row->value.size));
    return true;
}

static bool check_insert(struct loader *loader, unsigned table, const struct row *row)
{
    const json_t *known;

    if (loader->fixed_values[table] == NULL) {
        loader->fixed_values[table] = json_object();
        loader->unwritten[table] = json_object();
        if (!succeeded(loader, rows_walk(loader->session->client, row->table, remember_value,
                                         loader->fixed_values[table])))
            return false;
    }
    known = json_object_getn(loader->fixed_values[table], row->key.data, row->key.size);
    if (known == NULL) {
        remember(loader->unwritten[table], row, json_true());
        return remember_value(loader->fixed_values[table], row);
    }
    if (json_string_length(known) == row->value.size &&
        memcmp(json_string_value(known), row->value.data, row->value.size) == 0)
        return true;
    return loader_fail(loader, SCAR_INVALID,
                       "a key of \"%s\" has another value already, and the rows of a table that "
                       "is placed everywhere are read-only",
                       row->table);
}

/* Returns its place in the map, or -1. */
static int find_table(struct loader *loader, const struct row *row)
{
    int table = rows_find_table(admin_map(loader->session->client), row->table);

    if (table < 0)
        loader_fail(loader, SCAR_INVALID,
                    "the cluster has no table named \"%.100s\"; declare it in the nodes' "
                    "configuration",
                    row->table);
    return table;
}

bool loader_check(struct loader *loader, const struct row *row)
{
    int table = find_table(loader, row);

    if (table < 0)
        return false;
    if (row->key.size > WIRE_KEY_MAX)
        return loader_fail(loader, SCAR_TOO_LARGE, "a key of %zu bytes is over the limit of %u",
                           row->key.size, WIRE_KEY_MAX);
    if (row->value.size > WIRE_VALUE_MAX)
        return loader_fail(loader, SCAR_TOO_LARGE, "a value of %zu bytes is over the limit of %u",
                           row->value.size, WIRE_VALUE_MAX);
    if (++loader->checked % PROGRESS_PERIOD_ROWS == 0)
        progress_rows("checking", loader->checked, 0);
    if (admin_map(loader->session->client)->tables[table].placement == WIRE_PLACE_EVERYWHERE)
        return check_insert(loader, (unsigned)table, row);
    return true;
}

static void on_committed(void *context, const struct scar_result *result)
{
    struct lane *lane = context;
    struct loader *loader = lane->loader;
    enum scar_status status = scar_result_status(result);

    loader->changed |= status == SCAR_OK || status == SCAR_UNKNOWN;
    if (status == SCAR_OK)
        loader->stored += lane->in_flight.rows;
    else
        loader_fail(loader, status, "%s", scar_result_message(result));
    loader->bytes_in_flight -= lane->in_flight.bytes;
    lane->in_flight = (struct batch){0};
    progress_rows("writing", loader->stored, loader->checked);
}

static bool send_batch(struct loader *loader, struct lane *lane)
{
    struct scar_tx *tx = lane->tx;

    while (lane->in_flight.rows > 0 || loader->bytes_in_flight >= IN_FLIGHT_BYTES_MAX)
        scar_poll(loader->session->client, -1);
    if (interrupted)
        loader_fail(loader, SCAR_ABORTED, "interrupted");
    if (loader->status != SCAR_OK)
        return false;
    lane->tx = NULL;
    if (!succeeded(loader, scar_tx_commit_async(tx, on_committed, lane)))
        return false;
    lane->in_flight = lane->filling;
    lane->filling = (struct batch){0};
    loader->bytes_in_flight += lane->in_flight.bytes;
    scar_poll(loader->session->client, 0);
    return true;
}

/* A batch within one partition commits fastest. */
static struct lane *choose_lane(struct loader *loader, unsigned table, const struct row *row)
{
    const struct wire_map *map = admin_map(loader->session->client);
    const struct wire_table *shape = &map->tables[table];
    unsigned partition = map->partitions;
    /* The partition comes from the same hash without a seed. */
    unsigned spread = XXH3_64bits_withSeed(row->key.data, row->key.size, 1) % LANES_PER_PARTITION;

    if (shape->placement != WIRE_PLACE_EVERYWHERE)
        partition = wire_partition_of(shape->placement, shape->prefix_size, map->partitions,
                                      row->key.data, row->key.size);
    return &loader->lanes[(partition * LANES_PER_PARTITION + spread) % LANES];
}

static void on_interrupt(int number)
{
    (void)number;
    interrupted = true;
}

/* The first signal lets the batches in flight end, so that the report is exact. */
static void catch_interrupts(void)
{
    const struct sigaction action = {
        .sa_handler = on_interrupt,
        .sa_flags = SA_RESETHAND | SA_RESTART,
    };

    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
}

bool loader_put(struct loader *loader, const struct row *row)
{
    int table = find_table(loader, row);
    struct lane *lane;

    if (table < 0)
        return false;
    if (loader->taken++ == 0)
        catch_interrupts();
    if (loader->unwritten[table] != NULL &&
        json_object_deln(loader->unwritten[table], row->key.data, row->key.size) != 0) {
        loader->stored++;
        return true;
    }
    lane = choose_lane(loader, (unsigned)table, row);
    if (lane->tx == NULL &&
        !succeeded(loader, scar_begin(loader->session->client, SCAR_SERIALIZABLE, &lane->tx)))
        return false;
    if (!succeeded(loader, scar_tx_put(lane->tx, row->table, row->key.data, row->key.size,
                                       row->value.data, row->value.size)))
        return false;
    lane->filling.rows++;
    lane->filling.bytes += row->key.size + row->value.size;
    if (lane->filling.rows < BATCH_ROWS_MAX && lane->filling.bytes < BATCH_BYTES_USUAL)
        return true;
    return send_batch(loader, lane);
}

static void drain(struct loader *loader)
{
    for (struct lane *lane = loader->lanes; lane < loader->lanes + LANES; lane++) {
        if (lane->tx != NULL)
            send_batch(loader, lane);
        scar_tx_abort(lane->tx);
    }
    while (scar_poll(loader->session->client, -1) > 0)
        continue;
}

static int report(const struct loader *loader, const char *deed, const char *remedy)
{
    const struct session *session = loader->session;

    if (loader->status == SCAR_OK)
        return rows_report(session, deed, loader->stored);
    if (!loader->changed)
        return report_failure(session, CLI_EXIT_ERROR, scar_status_name(loader->status),
                              "%s; nothing was changed", loader->failure.text);
    return report_failure(session, EXIT_UNKNOWN, "incomplete",
                          "stopped part-way, with at least %" PRIu64 " of %" PRIu64
                          " rows %s: %s. To finish, %s",
                          loader->stored, loader->checked, deed, loader->failure.text, remedy);
}

int loader_finish(struct loader *loader, const char *deed, const char *remedy)
{
    int status;

    if (loader->taken != loader->checked)
        loader_fail(loader, SCAR_INVALID, "the file changed while it was being read");
    drain(loader);
    status = report(loader, deed, remedy);
    for (unsigned i = 0; i < WIRE_TABLES_MAX; i++) {
        json_decref(loader->fixed_values[i]);
        json_decref(loader->unwritten[i]);
    }
    free(loader);
    return status;
}
