/*
 * The messages that lcores exchange for transactions, each about one row. A request to a replica
 * on the same lcore is the same structure, handed over without encoding.
 *
 * They carry no epoch or view. A link belongs to one view and keeps its order, and before an lcore
 * first speaks in an epoch it passes on the notice that opened it.
 */
#pragma once

#include "base/codec.h"
#include "store/row.h"

enum op_type {
    OP_READ = 1,
    OP_LOCK,
    OP_VALIDATE,
    OP_WRITE,
    OP_UNLOCK,
    OP_SYNC,
    OP_READ_REPLY,
    OP_LOCK_REPLY,
    OP_VALIDATE_REPLY,
    OP_WRITE_REPLY,
    OP_TYPE_END,
    OP_EPOCH = 64, /* u8 flags, u64 epoch: the last has committed. Higher types belong to ctrl/. */
};

#define OP_EPOCH_SIZE 10

/* Flags of requests. */
#define OP_SHARED 1U    /* READ: take a shared lock. LOCK, UNLOCK: the sender has one. */
#define OP_EXCLUSIVE 2U /* READ: take the lock. WRITE, UNLOCK: release it. */
#define OP_COMMITTED 4U /* READ: as of the last committed epoch */
#define OP_CHECK 8U     /* LOCK: only if wts still matches */
#define OP_ABSENT 16U   /* LOCK, WRITE: a delete. READ_REPLY: there is no value. */
#define OP_ACK 32U      /* WRITE: reply when done */
#define OP_VERSION 64U  /* READ: reply with an empty value in place of the row's */

/* The low bits of a reply's flags. */
enum op_status {
    OP_OK,
    OP_LOCKED,
    OP_CHANGED,
    OP_EXPIRED,   /* the lease cannot be extended */
    OP_SHORT,     /* of memory, for now */
    OP_FULL,      /* of rows */
    OP_READ_ONLY, /* the row can never be written */
    OP_STATUS_MASK = 7,
};

struct op {
    uint8_t type;
    uint8_t flags;
    uint32_t tag; /* the transaction's slot and the row's place in it; echoed */
    struct key key;
    struct image image; /* in a request, rts is the timestamp wanted and size the value's */
};

enum op_field {
    FIELD_TAG = 1,
    FIELD_KEY = 2,
    FIELD_WTS = 4,
    FIELD_RTS = 8,
    FIELD_EPOCH = 16,
    FIELD_SIZE = 32,
    FIELD_VALUE = 64, /* to the end of the message */
};

static inline unsigned op_reply_type(unsigned request_type)
{
    return request_type - OP_READ + OP_READ_REPLY;
}

/* The one definition of each message: a type, flags, and these fields in this order. */
static inline unsigned op_fields(unsigned type, unsigned flags)
{
    static const uint8_t fields[OP_TYPE_END] = {
        [OP_READ] = FIELD_TAG | FIELD_KEY,
        [OP_LOCK] = FIELD_TAG | FIELD_KEY | FIELD_WTS | FIELD_SIZE,
        [OP_VALIDATE] = FIELD_TAG | FIELD_KEY | FIELD_WTS | FIELD_RTS,
        [OP_WRITE] = FIELD_KEY | FIELD_WTS | FIELD_VALUE,
        [OP_UNLOCK] = FIELD_KEY | FIELD_RTS,
        [OP_SYNC] = FIELD_KEY | FIELD_WTS | FIELD_RTS,
        [OP_READ_REPLY] = FIELD_TAG | FIELD_WTS | FIELD_RTS | FIELD_EPOCH | FIELD_VALUE,
        [OP_LOCK_REPLY] = FIELD_TAG | FIELD_WTS | FIELD_RTS,
        [OP_VALIDATE_REPLY] = FIELD_TAG | FIELD_RTS,
        [OP_WRITE_REPLY] = FIELD_TAG,
    };

    return fields[type] | (type == OP_WRITE && (flags & OP_ACK) ? FIELD_TAG : 0);
}

static inline size_t op_size(const struct op *op)
{
    unsigned fields = op_fields(op->type, op->flags);
    size_t size = 2;

    size += fields & FIELD_TAG ? 4 : 0;
    size += fields & FIELD_KEY ? 5 + (size_t)op->key.size : 0;
    size += fields & FIELD_WTS ? 8 : 0;
    size += fields & FIELD_RTS ? 8 : 0;
    size += fields & FIELD_EPOCH ? 8 : 0;
    size += fields & FIELD_SIZE ? 4 : 0;
    size += fields & FIELD_VALUE ? op->image.size : 0;
    return size;
}

static inline void op_put(uint8_t *at, const struct op *op)
{
    unsigned fields = op_fields(op->type, op->flags);

    at = put_u8(at, op->type);
    at = put_u8(at, op->flags);
    if (fields & FIELD_TAG)
        at = put_u32(at, op->tag);
    if (fields & FIELD_KEY) {
        at = put_u16(at, op->key.partition);
        at = put_u8(at, op->key.table);
        at = put_u16(at, op->key.size);
        key_bytes_copy(at, op->key.bytes, op->key.size);
        at += op->key.size;
    }
    if (fields & FIELD_WTS)
        at = put_u64(at, op->image.wts);
    if (fields & FIELD_RTS)
        at = put_u64(at, op->image.rts);
    if (fields & FIELD_EPOCH)
        at = put_u64(at, op->image.epoch);
    if (fields & FIELD_SIZE)
        at = put_u32(at, op->image.size);
    if (fields & FIELD_VALUE)
        put_bytes(at, op->image.value, op->image.size);
}

/* Leaves the key's hash, and the check of its table and partition, to the caller. */
static inline bool op_get(const uint8_t *data, size_t size, struct op *op)
{
    struct reader reader = reader_of(data, size);

    *op = (struct op){.type = get_u8(&reader)};
    op->flags = get_u8(&reader);
    if (op->type == 0 || op->type >= OP_TYPE_END)
        return false;

    unsigned fields = op_fields(op->type, op->flags);

    if (fields & FIELD_TAG)
        op->tag = get_u32(&reader);
    if (fields & FIELD_KEY) {
        op->key.partition = get_u16(&reader);
        op->key.table = get_u8(&reader);
        op->key.size = get_u16(&reader);
        op->key.bytes = get_bytes(&reader, op->key.size);
    }
    if (fields & FIELD_WTS)
        op->image.wts = get_u64(&reader);
    if (fields & FIELD_RTS)
        op->image.rts = get_u64(&reader);
    if (fields & FIELD_EPOCH)
        op->image.epoch = get_u64(&reader);
    if (fields & FIELD_SIZE)
        op->image.size = get_u32(&reader);
    if ((fields & FIELD_VALUE) && !(op->flags & OP_ABSENT)) {
        op->image.size = (uint32_t)reader.left;
        op->image.value = get_bytes(&reader, reader.left);
    }
    return reader_done(&reader) && op->key.size <= ROW_KEY_MAX && op->image.size <= ROW_VALUE_MAX &&
           op->image.wts < TS_LIMIT &&
           (op->image.rts < TS_LIMIT || (op->image.rts == TS_FOREVER && op->type >= OP_READ_REPLY));
}
