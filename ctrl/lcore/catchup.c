/*
 * Each message begins with its type and a u16 partition.
 * ASK: u64 cursor.
 * ROW: u8 table, u16 key size, key, u64 wts, u64 rts, u64 epoch, and the value.
 * END: u8 whether the stretch was sent, u64 the next cursor (0 at the partition's end).
 */
#include "ctrl/lcore/catchup.h"

#include "ctrl/lcore/worker.h"
#include "store/scan.h"
#include "txn/replica.h"

#define ASKS_MAX 4
#define STRETCH_BYTES (128U << 10)
#define HEADER_SIZE 3
#define ROW_FIXED_SIZE 27

static uint8_t *reserve(struct worker *worker, unsigned to, uint8_t type, unsigned partition,
                        size_t size)
{
    uint8_t *at = peers_reserve(&worker->engine, to, HEADER_SIZE + size);

    return at != NULL ? put_u16(put_u8(at, type), (uint16_t)partition) : NULL;
}

static void report_if_done(struct worker *worker)
{
    if (worker->catchup.done != worker->catchup.joining)
        return;
    /* No later cut of the logs may fall before the copies. */
    if (worker->config->on_disk && worker->catchup.joining > 0)
        worker->catchup.report_epoch = worker->store.epoch;
    else
        worker_tell_control(worker, (struct note){.kind = NOTE_COPIED});
}

bool catchup_awaits_epoch(const struct worker *worker)
{
    return worker->catchup.report_epoch == worker->store.epoch;
}

void catchup_install(struct worker *worker)
{
    struct catchup *catchup = &worker->catchup;

    catchup->joining = 0;
    catchup->done = 0;
    catchup->asking = 0;
    catchup->report_epoch = 0;
    FOR_EACH_PARTITION (p, worker) {
        struct copy *copy = &catchup->copies[p];

        if (!has_node(worker->view.placement[p].joining, worker->config->self)) {
            *copy = (struct copy){0};
            continue;
        }
        catchup->joining++;
        if (copy->state == COPY_DONE)
            catchup->done++;
        else
            copy->state = COPY_WANTED;
    }
    report_if_done(worker);
}

uint64_t catchup_poll(struct worker *worker)
{
    struct catchup *catchup = &worker->catchup;

    if (catchup->report_epoch != 0 && catchup->report_epoch <= worker->engine.terms.acknowledged) {
        catchup->report_epoch = 0;
        worker_tell_control(worker, (struct note){.kind = NOTE_COPIED});
    }
    if (catchup->done == catchup->joining || worker->barrier.phase != BARRIER_OPEN)
        return RPC_NEVER;
    if (worker->engine.now_ns < catchup->resume_ns)
        return catchup->resume_ns;
    FOR_EACH_PARTITION (p, worker) {
        struct copy *copy = &catchup->copies[p];

        if (catchup->asking == ASKS_MAX)
            break;
        if (copy->state != COPY_WANTED)
            continue;

        uint8_t *at = reserve(worker, worker->engine.terms.routes[p].primary, CATCHUP_ASK, p, 8);

        if (at != NULL)
            put_u64(at, copy->cursor);
        copy->state = COPY_ASKED;
        copy->incomplete = false;
        catchup->asking++;
    }
    return RPC_NEVER;
}

static void send_row(struct worker *worker, unsigned to, unsigned partition, const struct row *row)
{
    struct image image = row_image(row);
    uint8_t *at = reserve(worker, to, CATCHUP_ROW, partition,
                          ROW_FIXED_SIZE + (size_t)row->key_size + image.size);

    if (at == NULL)
        return;
    at = put_u8(at, row->table);
    at = put_u16(at, row->key_size);
    at = put_bytes(at, row->bytes, row->key_size);
    at = put_u64(at, image.wts);
    at = put_u64(at, image.rts);
    at = put_u64(at, image.epoch);
    put_bytes(at, image.value, image.size);
}

static void send_stretch(struct worker *worker, unsigned to, unsigned partition, uint64_t cursor)
{
    bool has_room = engine_has_buffers(&worker->engine, SHARE_TRANSACTIONS, 0);
    struct stretch stretch;

    if (has_room) {
        store_scan(&worker->store, partition, cursor, UINT64_MAX, STRETCH_BYTES, &stretch);
        for (unsigned i = 0; i < stretch.count; i++)
            send_row(worker, to, partition, stretch.entries[i].row);
        cursor = stretch.last + 1;
    }

    uint8_t *at = reserve(worker, to, CATCHUP_END, partition, 9);

    if (at != NULL)
        put_u64(put_u8(at, has_room), cursor);
}

/* A copy is of a committed row (hazard 14), and only a row that is placed everywhere has no end. */
static bool is_committed(const struct worker *worker, const struct key *key,
                         const struct image *image)
{
    return image->epoch < worker->store.epoch && image->wts < TS_LIMIT &&
           key->table < worker->shared->catalog->table_count &&
           (image->rts < TS_LIMIT ||
            (image->rts == TS_FOREVER && key->partition >= worker->config->partitions));
}

static bool take_row(struct worker *worker, unsigned partition, struct reader *reader)
{
    struct key key = {.partition = (uint16_t)partition, .table = get_u8(reader)};
    struct image image;

    key.size = get_u16(reader);
    key.bytes = get_bytes(reader, key.size);
    image.wts = get_u64(reader);
    image.rts = get_u64(reader);
    image.epoch = get_u64(reader);
    image.size = (uint32_t)reader->left;
    image.value = get_bytes(reader, image.size);
    if (reader->failed || key.size > ROW_KEY_MAX || image.size > ROW_VALUE_MAX ||
        !plausible(is_committed(worker, &key, &image)))
        return false;
    key.hash = store_hash(&worker->store, &key);

    /* Copies may use half the reserve: the source may be full, and live writes need the rest. */
    size_t limit = worker->store.heap.size / 16 * 15;
    enum merge_result result = MERGE_NO_MEMORY;

    if (store_live_bytes(&worker->store) + row_size(key.size, image.size) <= limit)
        result = store_merge(&worker->store, &key, &image);
    worker->catchup.copies[partition].incomplete |= result == MERGE_NO_MEMORY;
    worker->counters.rows_copied += result == MERGE_INSERTED;
    worker->counters.copies_merged += result == MERGE_BEFORE_IMAGE;
    return true;
}

static void take_end(struct worker *worker, struct copy *copy, bool sent, uint64_t cursor)
{
    struct catchup *catchup = &worker->catchup;

    assert(catchup->asking > 0 && catchup->done < catchup->joining);
    catchup->asking--;
    copy->state = COPY_WANTED;
    if (!sent || copy->incomplete) {
        catchup->resume_ns = worker->engine.now_ns + worker->config->failure_timeout_ns / 4;
        return;
    }
    copy->cursor = cursor;
    if (cursor != 0)
        return;
    copy->state = COPY_DONE;
    catchup->done++;
    report_if_done(worker);
}

bool catchup_receive(struct worker *worker, unsigned from, uint8_t type, struct reader *reader)
{
    unsigned partition = get_u16(reader);

    if (!store_may_hold(&worker->store, partition))
        return false;
    if (type == CATCHUP_ASK) {
        if (!plausible(worker->engine.terms.routes[partition].whole))
            return false;
        send_stretch(worker, from, partition, get_u64(reader));
        return reader_done(reader);
    }

    struct copy *copy = &worker->catchup.copies[partition];

    if (copy->state != COPY_ASKED)
        return false;
    if (type == CATCHUP_ROW)
        return take_row(worker, partition, reader);

    bool sent = get_u8(reader);
    uint64_t cursor = get_u64(reader);

    if (!reader_done(reader))
        return false;
    take_end(worker, copy, sent, cursor);
    return true;
}
