#include "ctrl/lcore/backup_pin.h"

#include "base/units.h"
#include "ctrl/lcore/worker.h"
#include "store/scan.h"
#include "txn/scan_page.h"

#define PAGE_SIZE (256U << 10)
#define IDLE_NS (10 * NS_PER_S)

static void release(struct worker *worker, const char *why)
{
    struct pin *pin = &worker->pin;
    struct saved_page *page;

    while ((page = STAILQ_FIRST(&pin->saved)) != NULL) {
        STAILQ_REMOVE_HEAD(&pin->saved, queue);
        engine_free(&worker->engine, page);
    }
    pin->saving = NULL;
    pin->epoch = 0;
    pin->lost = why;
}

/* Of the partitions of tables placed everywhere, which are all alike, only the first is sent. */
static bool is_sent_from_here(const struct worker *worker, unsigned partition)
{
    return partition <= worker->config->partitions &&
           worker->engine.terms.routes[partition].primary == worker->engine.self;
}

static bool is_in_backup(const struct worker *worker, const struct row *row)
{
    return !row->absent && row->table != TABLE_RECORDS && row->epoch <= worker->pin.epoch;
}

static bool save(struct worker *worker, const struct row *row)
{
    struct pin *pin = &worker->pin;
    const struct wire_entry entry = entry_of_row(&worker->engine, row, true);
    size_t size = wire_entry_size(&entry);

    if (pin->saving == NULL || pin->saving->capacity - pin->saving->size < size) {
        size_t capacity = size > PAGE_SIZE ? size : PAGE_SIZE;

        pin->saving =
            engine_allocate(&worker->engine, SHARE_REQUESTS, sizeof(*pin->saving) + capacity);
        if (pin->saving == NULL) {
            release(worker, "rows changed faster than the backup took them: raise buffer_memory");
            return false;
        }
        *pin->saving = (struct saved_page){.capacity = capacity};
        STAILQ_INSERT_TAIL(&pin->saved, pin->saving, queue);
    }
    wire_put_entry(pin->saving->entries + pin->saving->size, &entry);
    pin->saving->size += size;
    return true;
}

static void save_before_images(struct worker *worker)
{
    const struct store *store = &worker->store;
    const struct pin *pin = &worker->pin;

    for (size_t at = 0; at < store->undo.logged / UNDO_UNIT;
         at += 1 + undo_at(&store->undo, at)->units) {
        const struct undo_entry *entry = undo_at(&store->undo, at);

        if (entry->kind == UNDO_LOCK || entry->partition < pin->partition ||
            !is_sent_from_here(worker, entry->partition))
            continue;

        const struct row *row = undo_before_image(&store->undo, &store->heap, at);
        bool scanned =
            entry->partition == pin->partition && row_hash(store->config.seed, row) < pin->cursor;

        if (is_in_backup(worker, row) && !scanned && !save(worker, row))
            return;
    }
}

void pin_commit(struct worker *worker, uint8_t flags)
{
    struct pin *pin = &worker->pin;

    if (!(flags & EPOCH_PIN)) {
        if (pin->epoch != 0)
            save_before_images(worker);
        return;
    }
    release(worker, NULL);
    pin->epoch = worker->store.epoch;
    pin->partition = worker->lcore;
    pin->cursor = 0;
    pin->page = 0;
    pin->expires_ns = worker->engine.now_ns + IDLE_NS;
    pin->answer_due |= pin->wanted;
    pin->wanted = false;
}

static void scan_page(struct worker *worker)
{
    struct pin *pin = &worker->pin;
    struct stretch stretch;

    for (unsigned i = 0; i < 4 && pin->partition < worker->view.partition_count;) {
        stretch.last = UINT64_MAX;
        stretch.count = 0;
        if (is_sent_from_here(worker, pin->partition)) {
            store_scan(&worker->store, pin->partition, pin->cursor, UINT64_MAX, PAGE_SIZE / 4,
                       &stretch);
            i++;
        }
        for (unsigned row = 0; row < stretch.count; row++)
            if (is_in_backup(worker, stretch.entries[row].row) &&
                !save(worker, stretch.entries[row].row))
                return;
        pin->cursor = stretch.last + 1;
        if (pin->cursor == 0)
            pin->partition += worker->config->lcores;
    }
}

static void send_page(struct worker *worker, struct client_handle client, uint32_t tag)
{
    struct engine *engine = &worker->engine;
    struct pin *pin = &worker->pin;
    struct saved_page *page = STAILQ_FIRST(&pin->saved);
    size_t size = page != NULL ? page->size : 0;

    if (page != NULL)
        STAILQ_REMOVE_HEAD(&pin->saved, queue);
    if (page == pin->saving)
        pin->saving = NULL;

    bool last = STAILQ_EMPTY(&pin->saved) && pin->partition >= worker->view.partition_count;
    uint8_t *body = client_reply(engine, client, reply_header(engine, tag), 1 + size);

    if (body != NULL)
        put_bytes(put_u8(body, last), page != NULL ? page->entries : NULL, size);
    if (page != NULL)
        engine_free(engine, page);
    pin->page++;
    pin->expires_ns = engine->now_ns + IDLE_NS;
    if (last)
        release(worker, NULL);
}

static void ask_for_pin(struct worker *worker, struct client_handle client, uint32_t tag)
{
    struct pin *pin = &worker->pin;

    if (pin->wanted || pin->answer_due) {
        client_answer(&worker->engine, client, tag, WIRE_RETRY, "another backup is starting");
        return;
    }
    pin->wanted = true;
    pin->client = client;
    pin->tag = tag;
}

void pin_serve(struct worker *worker, struct client_handle client, uint32_t tag,
               struct reader *body)
{
    struct engine *engine = &worker->engine;
    struct pin *pin = &worker->pin;
    uint64_t epoch = get_u64(body);
    uint32_t page = get_u32(body);

    if (!reader_done(body)) {
        client_answer(engine, client, tag, WIRE_INVALID, "the request is malformed");
        return;
    }
    if (epoch == 0) {
        ask_for_pin(worker, client, tag);
        return;
    }
    if (epoch == worker->store.epoch) {
        client_answer(engine, client, tag, WIRE_RETRY, "the epoch has yet to commit here");
        return;
    }
    /* Only a full page makes the scan wait: a trickle of before-images would starve it. */
    if (epoch == pin->epoch && page == pin->page && STAILQ_FIRST(&pin->saved) == pin->saving)
        scan_page(worker);
    if (epoch == pin->epoch && page == pin->page)
        send_page(worker, client, tag);
    else
        client_answer(engine, client, tag, WIRE_CONFLICT,
                      pin->lost != NULL ? pin->lost : "a page was lost, or another backup began");
}

uint64_t pin_poll(struct worker *worker)
{
    struct pin *pin = &worker->pin;
    struct engine *engine = &worker->engine;

    /* A backup must hold nothing that a power failure could still take back. */
    if (pin->answer_due && pin->epoch <= engine->terms.acknowledged) {
        struct wire_reply reply = {.tag = pin->tag, .epoch = pin->epoch};

        pin->answer_due = false;
        if (pin->epoch != 0)
            client_reply(engine, pin->client, reply, 0);
        else
            client_answer(engine, pin->client, pin->tag, WIRE_RETRY, pin->lost);
    }
    if (pin->epoch != 0 && engine->now_ns >= pin->expires_ns)
        release(worker, "the backup took nothing for 10 s");
    return pin->epoch != 0 ? pin->expires_ns : RPC_NEVER;
}

void pin_halt(struct worker *worker)
{
    struct pin *pin = &worker->pin;

    release(worker, "the view changed");
    if (pin->wanted || pin->answer_due)
        client_answer(&worker->engine, pin->client, pin->tag, WIRE_RETRY, pin->lost);
    pin->wanted = false;
    pin->answer_due = false;
}
