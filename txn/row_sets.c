/* A transaction's read and write sets and its reply, in an arena that each attempt starts anew. */
#include <stdarg.h>
#include <stdio.h>

#include "txn/engine.h"

#define ARENA_CHUNK_SIZE (16U << 10)
#define IN_PLACE_SIZE_MAX (UNDO_COPY_MAX * 3 / 4)
#define LINEAR_ACCESSES_MAX 64
#define REPLY_CAPACITY_MIN 512
#define REPLY_SIZE_MAX (RPC_MESSAGE_MAX - WIRE_REPLY_SIZE)
#define ERROR_SIZE_MAX 200

void txn_reset(struct txn *txn)
{
    size_t taken = txn->input == txn->inline_bytes ? txn_arena_round(txn->input_size) : 0;

    while (txn->chunks != NULL) {
        struct arena_chunk *chunk = txn->chunks;

        txn->chunks = chunk->next;
        engine_free(txn->engine, chunk);
    }
    /* In halves, each of which is a few stores. The whole would be a slow string instruction. */
    memset(&txn->now, 0, sizeof(txn->now) / 2);
    memset((char *)&txn->now + sizeof(txn->now) / 2, 0, sizeof(txn->now) / 2);
    txn->accesses = txn->inline_accesses;
    txn->capacity = TXN_INLINE_ACCESSES;
    txn->linear_capacity = TXN_INLINE_ACCESSES;
    txn->lookup = NULL;
    txn->arena = txn->inline_bytes + taken;
    txn->arena_end = txn->inline_bytes + TXN_INLINE_BYTES;
}

__attribute__((noinline)) static void *allocate_chunk(struct txn *txn, size_t size)
{
    size_t capacity = size > ARENA_CHUNK_SIZE / 2 ? size : ARENA_CHUNK_SIZE;
    struct arena_chunk *chunk =
        engine_allocate(txn->engine, SHARE_TRANSACTIONS, sizeof(*chunk) + capacity);

    if (chunk == NULL) {
        txn_fail(txn, OP_SHORT);
        return NULL;
    }
    chunk->next = txn->chunks;
    txn->chunks = chunk;
    if (capacity > size) {
        txn->arena = (uint8_t *)(chunk + 1) + size;
        txn->arena_end = (uint8_t *)(chunk + 1) + capacity;
    }
    return chunk + 1;
}

void *txn_allocate(struct txn *txn, size_t size)
{
    return txn_arena_has(txn, size) ? txn_arena_take(txn, size)
                                    : allocate_chunk(txn, txn_arena_round(size));
}

static bool same_key(const struct key *a, const struct key *b)
{
    return a->hash == b->hash && a->partition == b->partition && a->table == b->table &&
           a->size == b->size && key_bytes_equal(a->bytes, b->bytes, a->size);
}

/* The cell of the lookup table that holds this key's place plus one, or would. */
static uint16_t *lookup_cell(const struct txn *txn, const struct key *key)
{
    for (size_t i = key->hash + key->partition;; i++) {
        uint16_t *cell = &txn->lookup[i & (2 * (size_t)txn->capacity - 1)];

        if (*cell == 0 || same_key(&txn->accesses[*cell - 1].key, key))
            return cell;
    }
}

__attribute__((noinline)) static struct access *find(const struct txn *txn, const struct key *key)
{
    if (txn->lookup != NULL) {
        const uint16_t *cell = lookup_cell(txn, key);

        return *cell != 0 ? &txn->accesses[*cell - 1] : NULL;
    }
    for (unsigned i = 0; i < txn->now.count; i++)
        if (same_key(&txn->accesses[i].key, key))
            return &txn->accesses[i];
    return NULL;
}

__attribute__((noinline)) static bool grow(struct txn *txn)
{
    size_t capacity = (size_t)txn->capacity * 8;
    size_t lookup_size = capacity > LINEAR_ACCESSES_MAX ? 2 * capacity * sizeof(uint16_t) : 0;

    if (capacity > TXN_ACCESSES_MAX) {
        txn_break(txn, WIRE_TOO_LARGE, "the transaction writes too many rows on every lcore");
        return false;
    }

    struct access *accesses = txn_allocate(txn, capacity * sizeof(*accesses) + lookup_size);

    if (accesses == NULL)
        return false;
    memcpy(accesses, txn->accesses, txn->now.count * sizeof(*accesses));
    txn->accesses = accesses;
    txn->capacity = (unsigned)capacity;
    if (lookup_size == 0) {
        txn->linear_capacity = txn->capacity;
        return true;
    }
    txn->lookup = memset(accesses + capacity, 0, lookup_size);
    for (unsigned i = 0; i < txn->now.count; i++)
        *lookup_cell(txn, &accesses[i].key) = (uint16_t)(i + 1);
    return true;
}

/* The key is built where it will stay, in the next access, since copying it would stall. */
static struct access *next_access(struct txn *txn)
{
    return txn->now.count < txn->capacity || grow(txn) ? &txn->accesses[txn->now.count] : NULL;
}

static uint64_t *seen_word(struct txn *txn, uint64_t hash)
{
    return &txn->now.seen[hash / 64 % TXN_SEEN_WORDS];
}

static uint64_t seen_bit(uint64_t hash)
{
    return 1ULL << hash % 64;
}

static void set_key(struct access *access, uint64_t hash, unsigned partition, unsigned table,
                    const uint8_t *bytes, size_t size)
{
    access->key.hash = hash;
    access->key.bytes = bytes;
    access->key.size = (uint16_t)size;
    access->key.partition = (uint16_t)partition;
    access->key.table = (uint8_t)table;
}

/* Makes the next access, which has its key, one of the transaction's. */
static void adopt(struct txn *txn, struct access *access)
{
    *seen_word(txn, access->key.hash) |= seen_bit(access->key.hash);
    txn->now.count++;
    memset(&access->row, 0, sizeof(*access) - offsetof(struct access, row));
}

__attribute__((always_inline)) static inline struct access *
name(struct txn *txn, unsigned partition, unsigned table, const uint8_t *bytes, size_t size)
{
    const struct engine *engine = txn->engine;
    uint64_t hash = key_hash(engine->store->config.seed, table, bytes, size);
    struct access *access = next_access(txn);

    if (access == NULL)
        return NULL;
    set_key(access, hash, partition, table, bytes, size);
    if (*seen_word(txn, hash) & seen_bit(hash)) {
        struct access *known = find(txn, &access->key);

        if (known != NULL)
            return known;
    }

    uint8_t *copy = txn_allocate(txn, size);

    if (copy == NULL)
        return NULL;
    key_bytes_copy(copy, bytes, size);
    access->key.bytes = copy;
    adopt(txn, access);
    if (partition >= engine->config.partitions)
        access->flags = ACCESS_EVERYWHERE;
    if (txn->lookup != NULL)
        *lookup_cell(txn, &access->key) = (uint16_t)txn->now.count;
    return access;
}

/* It makes no call, and so its caller saves no registers. */
struct access *txn_name_quickly(struct txn *txn, unsigned table, unsigned prefix_size,
                                const uint8_t *key, size_t key_size)
{
    const struct engine *engine = txn->engine;

    if (!key_is_short(key_size) || !txn_arena_has(txn, key_size) ||
        txn->now.count >= txn->linear_capacity)
        return NULL;

    uint64_t hash = key_hash(engine->store->config.seed, table, key, key_size);
    struct access *access = &txn->accesses[txn->now.count];

    if (*seen_word(txn, hash) & seen_bit(hash))
        return NULL;

    uint8_t *copy = txn_arena_take(txn, key_size);

    set_key(access, hash, wire_prefix_partition(prefix_size, engine->config.partitions, key), table,
            copy, key_size);
    adopt(txn, access);
    key_bytes_copy(copy, key, key_size);
    return access;
}

struct access *txn_name_in(struct txn *txn, unsigned partition, const struct key *key)
{
    return name(txn, partition, key->table, key->bytes, key->size);
}

struct access *txn_name(struct txn *txn, unsigned table, const void *key, size_t key_size)
{
    const struct engine_config *config = &txn->engine->config;
    const struct wire_table *shape = &config->catalog->tables[table].shape;
    unsigned partition;

    if (key_size > WIRE_KEY_MAX) {
        txn_break(txn, WIRE_TOO_LARGE, "a key of %zu bytes is past the limit of %d", key_size,
                  WIRE_KEY_MAX);
        return NULL;
    }
    if (shape->placement == SCAR_PLACE_EVERYWHERE)
        partition = txn->engine->everywhere;
    else
        partition = wire_partition_of(shape->placement, shape->prefix_size, config->partitions, key,
                                      key_size);

    struct access *access = name(txn, partition, table, key, key_size);

    if (txn->now.count - txn->now.first_row <= WIRE_ROWS_MAX)
        return access;
    txn_break(txn, WIRE_TOO_LARGE, "the transaction names more than the limit of %d rows",
              WIRE_ROWS_MAX);
    return NULL;
}

/* Moves a row into the write set, with a value of this size, if the limits allow. */
static bool add_write(struct txn *txn, struct access *access, size_t size)
{
    bool again = access_has(access, ACCESS_WRITE);
    size_t bytes =
        txn->now.bytes_written + size + (again ? -(size_t)access->size : access->key.size);

    if (txn->read_only) {
        txn_break(txn, WIRE_INVALID, "the procedure is declared read-only, and writes");
        return false;
    }
    if (size > WIRE_VALUE_MAX) {
        txn_break(txn, WIRE_TOO_LARGE, "a value of %zu bytes is past the limit of %u", size,
                  WIRE_VALUE_MAX);
        return false;
    }
    if (bytes > WIRE_TXN_BYTES_MAX) {
        txn_break(txn, WIRE_TOO_LARGE, "the transaction writes more than the limit of %u bytes",
                  WIRE_TXN_BYTES_MAX);
        return false;
    }
    txn->now.bytes_written = bytes;
    txn->now.writes_everywhere |= access_has(access, ACCESS_EVERYWHERE);
    if (!again)
        txn_list_write(txn, access);
    return true;
}

uint8_t *txn_write(struct txn *txn, struct access *access, size_t size)
{
    bool first = !access_has(access, ACCESS_WRITE);

    if (!add_write(txn, access, size))
        return NULL;
    if (access->value != NULL && access->size == size) {
        if (first && size <= IN_PLACE_SIZE_MAX)
            access->flags |= ACCESS_IN_PLACE;
        return access->value;
    }
    access->flags &= ~ACCESS_IN_PLACE;
    access->value = txn_allocate(txn, size);
    access->size = access->value != NULL ? (uint32_t)size : 0;
    return access->value;
}

void txn_delete(struct txn *txn, struct access *access)
{
    if (access_has(access, ACCESS_EVERYWHERE)) {
        txn_break(txn, WIRE_INVALID, "a row of a table that is placed everywhere is read-only");
    } else if (add_write(txn, access, 0)) {
        access->value = NULL;
        access->size = 0;
    }
}

void txn_discard_writes(struct txn *txn)
{
    FOR_EACH_WRITE (access, txn)
        access->flags &= ~ACCESS_WRITE;
    txn->now.last_write = 0;
    txn->now.writes = 0;
    txn->now.bytes_written = 0;
}

/* A large reply has a chunk to itself, which must not pile up as the reply outgrows it. */
static void free_reply(struct txn *txn)
{
    if (txn->now.reply_capacity <= ARENA_CHUNK_SIZE)
        return;
    for (struct arena_chunk **link = &txn->chunks; *link != NULL; link = &(*link)->next) {
        struct arena_chunk *chunk = *link;

        if ((uint8_t *)(chunk + 1) == txn->now.reply) {
            *link = chunk->next;
            engine_free(txn->engine, chunk);
            return;
        }
    }
}

uint8_t *txn_extend_reply(struct txn *txn, size_t size)
{
    struct attempt *now = &txn->now;
    size_t total = now->reply_size + size;

    if (total > now->reply_capacity || now->reply == NULL) {
        size_t capacity = now->reply_capacity != 0 ? 2 * now->reply_capacity : REPLY_CAPACITY_MIN;

        if (capacity < total || capacity > REPLY_SIZE_MAX)
            capacity = total;

        uint8_t *reply = txn_allocate(txn, capacity);

        if (reply == NULL)
            return NULL;
        put_bytes(reply, now->reply, now->reply_size);
        free_reply(txn);
        now->reply = reply;
        now->reply_capacity = (uint32_t)capacity;
    }
    now->reply_size = (uint32_t)total;
    return now->reply + total - size;
}

__attribute__((cold, noinline)) enum scar_next txn_break(struct txn *txn, enum wire_status status,
                                                         const char *format, ...)
{
    char text[ERROR_SIZE_MAX];
    va_list arguments;

    if (txn->now.broken)
        return SCAR_ABORT;
    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    txn->now.broken = true;
    txn->now.status = (uint8_t)status;
    txn->now.reply_size = 0;

    uint8_t *reply = txn_extend_reply(txn, strlen(text));

    if (reply != NULL)
        put_bytes(reply, text, strlen(text));
    return SCAR_ABORT;
}
