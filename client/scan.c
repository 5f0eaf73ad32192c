/*
 * Paging through a table, and counting its rows, with WIRE_SCAN.
 *
 * A user's cursor is a partition number above the significant bits of that partition's cursor. No
 * node keeps anything for it, so any replica can carry on where another stopped.
 */
#include <bsd/string.h>
#include <stdlib.h>
#include <sys/param.h>

#include "client/core.h"

#define PAGE_SIZE_DEFAULT (64U << 10)
#define POSITION_SHIFT (64 - WIRE_CURSOR_BITS)
#define COUNTERS 16 /* partitions counted at once */
#define UNPARSED "the node's reply does not parse"

/* What a scan and a count have in common. */
struct listing {
    struct scar_client *client;
    char table[WIRE_NAME_MAX + 2]; /* a name that is cut short is still too long to match */
    unsigned first_partition;
    unsigned partition_count;
    struct wire_scan request;
    scar_callback *done;
    void *context;
};

struct scan {
    struct listing listing;
    uint64_t cursor;
};

struct counter {
    struct count *count;
    unsigned partition;
};

struct count {
    struct listing listing;
    unsigned next_partition;
    unsigned outstanding;
    struct scar_result result; /* the rows so far, or the first failure */
    char message[CLIENT_MESSAGE_MAX];
    struct counter counters[COUNTERS];
};

/* Needs the map. */
static enum scar_status locate(struct listing *listing)
{
    struct scar_client *client = listing->client;
    const struct wire_map *map = &client->routing.map;

    for (unsigned i = 0; i < map->table_count; i++) {
        bool everywhere = map->tables[i].placement == WIRE_PLACE_EVERYWHERE;

        if (strcmp(map->tables[i].name, listing->table) != 0)
            continue;
        listing->request.table = wire_name_id(listing->table);
        listing->first_partition = everywhere ? map->partitions : 0;
        listing->partition_count = everywhere ? 1 : map->partitions;
        return SCAR_OK;
    }
    return client_error(client, SCAR_INVALID, "the cluster has no table named \"%s\"",
                        listing->table);
}

/* Calls `begin` once there is a map. Frees the listing if it returns an error. */
static enum scar_status submit(struct listing *listing, const char *table, scar_callback *begin)
{
    enum scar_status status = SCAR_INVALID;

    strlcpy(listing->table, table != NULL ? table : WIRE_DEFAULT_TABLE, sizeof(listing->table));
    if (listing->done == NULL)
        client_error(listing->client, status, "the callback is NULL");
    else
        status = request_defer(listing->client, 0, begin, listing);
    if (status != SCAR_OK)
        free(listing);
    return status;
}

static enum scar_status ask(const struct listing *listing, unsigned partition, uint64_t cursor,
                            scar_callback *done, void *context)
{
    struct scar_client *client = listing->client;
    struct request *request = request_create(client, WIRE_SCAN, WIRE_SCAN_SIZE, done, context);
    struct wire_scan scan = listing->request;

    if (request == NULL)
        return client->error_status;
    scan.partition = (uint16_t)(listing->first_partition + partition);
    scan.cursor = cursor;
    wire_put_scan(request->body, &scan);
    request->partition = scan.partition;
    request_submit(client, request);
    return SCAR_OK;
}

static void conclude(void *context, const struct scar_result *result)
{
    struct listing *listing = context;

    listing->done(listing->context, result);
    free(listing);
}

static unsigned cursor_partition(uint64_t cursor)
{
    return (unsigned)(cursor >> WIRE_CURSOR_BITS);
}

static uint64_t cursor_after(const struct scan *scan, uint64_t wire_cursor)
{
    uint64_t partition = cursor_partition(scan->cursor) + (wire_cursor == 0);

    if (partition == scan->listing.partition_count)
        return 0;
    return partition << WIRE_CURSOR_BITS | wire_cursor >> POSITION_SHIFT;
}

static bool decode_rows(struct reader *body, struct scar_value *values, size_t count)
{
    struct wire_entry entry;

    for (size_t i = 0; i < count; i++) {
        if (!wire_get_entry(body, &entry))
            return false;
        if (entry.operations == WIRE_PUT)
            values[i] = (struct scar_value){entry.value, entry.value_size};
        values[count + i] = (struct scar_value){entry.key, entry.key_size};
    }
    return reader_done(body);
}

static void on_page(void *context, const struct scar_result *result)
{
    struct scan *scan = context;
    struct reader body = result_body(result);
    struct scar_result page = *result;
    struct scar_value *values;

    if (result->status != SCAR_OK) {
        conclude(scan, result);
        return;
    }
    page.cursor = cursor_after(scan, get_u64(&body));
    page.row_count = get_u32(&body);
    page.value_count = MIN(page.row_count, body.left);
    page.key_count = page.value_count;
    values = calloc(2 * page.value_count + 1, sizeof(*values));
    page.values = values;
    if (values == NULL)
        result_fail(conclude, scan, SCAR_NO_MEMORY, "no memory for the page");
    else if (page.value_count != page.row_count || !decode_rows(&body, values, page.value_count))
        result_fail(conclude, scan, SCAR_UNAVAILABLE, UNPARSED);
    else
        conclude(scan, &page);
    free(values);
}

static enum scar_status ask_for_page(struct scan *scan)
{
    struct listing *listing = &scan->listing;
    unsigned partition = cursor_partition(scan->cursor);

    if (locate(listing) != SCAR_OK)
        return SCAR_INVALID;
    if (partition >= listing->partition_count)
        return client_error(listing->client, SCAR_INVALID, "no scan of the table gave this cursor");
    return ask(listing, partition, scan->cursor << POSITION_SHIFT, on_page, scan);
}

static void begin_scan(void *context, const struct scar_result *result)
{
    struct scan *scan = context;
    const struct scar_client *client = scan->listing.client;

    if (result->status != SCAR_OK)
        conclude(scan, result);
    else if (ask_for_page(scan) != SCAR_OK)
        result_fail(conclude, scan, client->error_status, client->error);
}

enum scar_status scar_scan_async(struct scar_client *client, const char *table,
                                 enum scar_scan_detail detail, uint64_t cursor, size_t page_size,
                                 scar_callback *done, void *context)
{
    struct scan *scan;

    if (detail != SCAR_SCAN_KEYS && detail != SCAR_SCAN_VALUES)
        return client_error(client, SCAR_INVALID, "a scan gives keys, or keys and values");
    scan = calloc(1, sizeof(*scan));
    if (scan == NULL)
        return client_out_of_memory(client);
    scan->listing = (struct listing){.client = client, .done = done, .context = context};
    scan->listing.request.want = detail == SCAR_SCAN_KEYS ? SCAN_KEYS : SCAN_VALUES;
    scan->listing.request.page_size =
        page_size > 0 ? (uint32_t)MIN(page_size, UINT32_MAX) : PAGE_SIZE_DEFAULT;
    scan->cursor = cursor;
    return submit(&scan->listing, table, begin_scan);
}

static void on_counted(void *context, const struct scar_result *result);

static void give_up(struct count *count, enum scar_status status, const char *cause)
{
    if (count->result.status != SCAR_OK)
        return;
    count->result.status = status;
    strlcpy(count->message, cause, sizeof(count->message));
}

/* With cursor 0, goes on to the next partition that nobody has taken. */
static void count_from(struct counter *counter, uint64_t cursor)
{
    struct count *count = counter->count;
    const struct listing *listing = &count->listing;

    if (cursor == 0)
        counter->partition = count->next_partition++;
    if (count->result.status != SCAR_OK || counter->partition >= listing->partition_count)
        return;
    if (ask(listing, counter->partition, cursor, on_counted, counter) == SCAR_OK)
        count->outstanding++;
    else
        give_up(count, listing->client->error_status, listing->client->error);
}

static void conclude_if_idle(struct count *count)
{
    if (count->outstanding > 0)
        return;
    if (count->result.status != SCAR_OK)
        count->result.row_count = 0;
    conclude(count, &count->result);
}

static void on_counted(void *context, const struct scar_result *result)
{
    struct counter *counter = context;
    struct count *count = counter->count;
    struct reader body = result_body(result);
    uint64_t cursor = get_u64(&body);

    count->outstanding--;
    count->result.row_count += get_u32(&body);
    if (result->status != SCAR_OK)
        give_up(count, result->status, result->message);
    else if (!reader_done(&body))
        give_up(count, SCAR_UNAVAILABLE, UNPARSED);
    count_from(counter, cursor);
    conclude_if_idle(count);
}

static void begin_count(void *context, const struct scar_result *result)
{
    struct count *count = context;

    if (result->status != SCAR_OK)
        give_up(count, result->status, result->message);
    else if (locate(&count->listing) != SCAR_OK)
        give_up(count, SCAR_INVALID, count->listing.client->error);
    for (unsigned i = 0; i < COUNTERS; i++) {
        count->counters[i].count = count;
        count_from(&count->counters[i], 0);
    }
    conclude_if_idle(count);
}

enum scar_status scar_count_async(struct scar_client *client, const char *table,
                                  scar_callback *done, void *context)
{
    struct count *count = calloc(1, sizeof(*count));

    if (count == NULL)
        return client_out_of_memory(client);
    count->listing = (struct listing){.client = client, .done = done, .context = context};
    count->listing.request.want = SCAN_COUNT;
    count->result.message = count->message;
    return submit(&count->listing, table, begin_count);
}
