/* Takes the messages of other lcores a burst at a time, so that their lookups overlap. */
#include "store/lookups.h"
#include "txn/replica.h"

#define ASKER_SIZE offsetof(struct txn, inline_accesses[TXN_INLINE_ACCESSES / 2])

_Static_assert(RPC_BATCH_MAX <= LOOKUPS_MAX, "one run serves a burst");

static void serve_read(struct engine *engine, unsigned worker, const struct op *op, struct row *row)
{
    struct op reply = {.type = OP_READ_REPLY, .tag = op->tag};

    /* Replies can outweigh their requests many times, and one that found no room fails the epoch.
     */
    row = store_find(engine->store, &op->key, row);
    if (row != NULL && !(op->flags & OP_VERSION) &&
        !engine_has_buffers(engine, SHARE_TRANSACTIONS, row->value_size))
        reply.flags = OP_SHORT;
    else
        reply.flags = replica_read(engine, &op->key, &row, op->flags, &reply.image);
    if (op->flags & OP_VERSION)
        reply.image.size = 0;
    if (reply.image.value == NULL)
        reply.flags |= OP_ABSENT;
    peers_send(engine, worker, &reply);
}

static void serve_lock(struct engine *engine, unsigned worker, const struct op *op, struct row *row)
{
    struct op reply = {.type = OP_LOCK_REPLY, .tag = op->tag, .image = op->image};

    reply.flags = primary_lock(engine, &op->key, &row, op->flags, &reply.image);
    peers_send(engine, worker, &reply);
}

static void serve_validate(struct engine *engine, unsigned worker, const struct op *op,
                           struct row *row)
{
    struct op reply = {.type = OP_VALIDATE_REPLY, .tag = op->tag, .image = op->image};

    reply.flags = primary_validate(engine, &op->key, row, op->image.wts, &reply.image.rts, worker);
    peers_send(engine, worker, &reply);
}

static void serve_write(struct engine *engine, unsigned worker, const struct op *op,
                        struct row *row)
{
    replica_write(engine, &op->key, row, op->flags, &op->image);
    if (op->flags & OP_ACK)
        peers_send(engine, worker, &(struct op){.type = OP_WRITE_REPLY, .tag = op->tag});
}

static struct txn *asker_of(const struct engine *engine, const struct op *reply)
{
    unsigned slot = reply->tag >> 16;

    return slot < engine->scheduler.txn_count ? engine->scheduler.txns[slot] : NULL;
}

/* A transaction waits for all its replies, so a reply always finds the attempt that asked. */
static struct access *access_of(const struct txn *txn, const struct op *reply)
{
    unsigned place = reply->tag & UINT16_MAX;

    if (txn == NULL || txn->now.pending == 0 || place >= txn->now.count)
        return NULL;
    return &txn->accesses[place];
}

/* While it waited, a transaction has left the cache. */
static void prefetch_asker(const struct engine *engine, const struct op *reply)
{
    const char *txn = (const char *)asker_of(engine, reply);

    for (size_t at = 0; txn != NULL && at < ASKER_SIZE; at += CACHE_LINE)
        __builtin_prefetch(txn + at);
}

/* A lease that was granted is copied to the local replica. */
static void prefetch_leased_row(const struct engine *engine, const struct op *reply)
{
    const struct access *access = access_of(asker_of(engine, reply), reply);

    if (access != NULL && access->row != NULL)
        __builtin_prefetch(access->row);
}

static void take_reply(struct engine *engine, const struct op *op)
{
    struct txn *txn = asker_of(engine, op);
    struct access *access = access_of(txn, op);

    if (!plausible(access != NULL && txn_expects(txn, access, op))) {
        engine_refuse_peer(engine);
        return;
    }
    txn_take_reply(txn, access, op);
    if (--txn->now.pending == 0)
        engine_make_ready(txn);
}

static void handle(struct engine *engine, unsigned worker, const struct op *op, struct row *row)
{
    switch (op->type) {
    case OP_READ:
        serve_read(engine, worker, op, row);
        break;
    case OP_LOCK:
        serve_lock(engine, worker, op, row);
        break;
    case OP_VALIDATE:
        serve_validate(engine, worker, op, row);
        break;
    case OP_WRITE:
        serve_write(engine, worker, op, row);
        break;
    case OP_UNLOCK:
        primary_unlock(engine, &op->key, row, op->flags, op->image.rts);
        break;
    case OP_SYNC:
        backup_sync(engine, &op->key, row, op->image.wts, op->image.rts);
        break;
    default:
        take_reply(engine, op);
    }
}

static bool is_request(const struct op *op)
{
    return op->type < OP_READ_REPLY;
}

/* Locks and leases are the primary's alone, and it takes no write but under its lock. */
static bool is_for_this_replica(const struct engine *engine, const struct op *op)
{
    const struct route *route = &engine->terms.routes[op->key.partition];
    bool is_primary = route->primary == engine->self;

    switch (op->type) {
    case OP_READ:
        return op->flags & (OP_SHARED | OP_EXCLUSIVE) ? is_primary : route->whole;
    case OP_WRITE:
        return is_primary == ((op->flags & OP_EXCLUSIVE) != 0);
    case OP_SYNC:
        return !is_primary;
    default:
        return is_primary;
    }
}

static bool decode(struct engine *engine, const struct rpc_message *message, struct op *op)
{
    if (!op_get(message->data, message->size, op))
        return false;
    if (!is_request(op))
        return true;
    if (!store_may_hold(engine->store, op->key.partition) ||
        !engine->terms.routes[op->key.partition].local ||
        op->key.table >= engine->config.catalog->table_count ||
        !plausible(is_for_this_replica(engine, op)))
        return false;
    op->key.hash = store_hash(engine->store, &op->key);
    return true;
}

void engine_receive(struct engine *engine, unsigned worker, const struct rpc_message *messages,
                    unsigned count)
{
    struct op ops[RPC_BATCH_MAX];
    struct row *rows[RPC_BATCH_MAX];
    struct lookup lookups[RPC_BATCH_MAX];
    size_t requests = 0;

    for (unsigned i = 0; i < count; i++) {
        if (!decode(engine, &messages[i], &ops[i])) {
            engine_refuse_peer(engine);
            return;
        }
        rows[i] = NULL;
        if (is_request(&ops[i]))
            lookups[requests++] = lookup_of(engine->store, &ops[i].key, &rows[i]);
        else
            prefetch_asker(engine, &ops[i]);
    }
    if (requests > 0)
        lookups_run(engine->store, lookups, requests);
    for (unsigned i = 0; i < count; i++)
        if (ops[i].type == OP_VALIDATE_REPLY)
            prefetch_leased_row(engine, &ops[i]);
    for (unsigned i = 0; i < count && !engine->failed; i++)
        handle(engine, worker, &ops[i], rows[i]);
    engine->counters.messages_handled += count;
}
