#include <inttypes.h>
#include <sys/param.h>
#include <xxhash.h>

#include "apps/scarctl/backup/archive.h"

static bool is_cut_short(struct archive_reader *reader)
{
    return FAIL(&reader->failure, "it is cut short: it ends at byte %" PRIu64 ", with no trailer",
                reader->summary.size);
}

static bool is_damaged(struct archive_reader *reader, const char *how)
{
    return FAIL(&reader->failure, "it is damaged: the block at byte %" PRIu64 " %s",
                reader->block_offset, how);
}

static size_t take(struct archive_reader *reader, uint8_t *bytes, size_t size)
{
    size_t taken = reader->source(reader->context, bytes, size);

    reader->summary.size += taken;
    return taken;
}

static bool read_preamble(struct archive_reader *reader)
{
    size_t size = take(reader, reader->block, ARCHIVE_PREAMBLE_SIZE);
    struct reader rest = reader_of(reader->block + ARCHIVE_MAGIC_SIZE, sizeof(uint32_t));
    uint32_t version;

    if (size == 0)
        return FAIL(&reader->failure, "it is empty");
    if (memcmp(reader->block, ARCHIVE_MAGIC, MIN(size, ARCHIVE_MAGIC_SIZE)) != 0)
        return FAIL(&reader->failure, "it is not a SCAR backup");
    if (size < ARCHIVE_PREAMBLE_SIZE)
        return is_cut_short(reader);
    version = get_u32(&rest);
    if (version != ARCHIVE_VERSION)
        return FAIL(&reader->failure,
                    "its format version is %" PRIu32 ", and this release reads %d", version,
                    ARCHIVE_VERSION);
    reader->checksum = XXH3_64bits(reader->block, size);
    return true;
}

/* Each checksum is seeded by the last, so blocks cannot be dropped, repeated or reordered. */
static bool read_block(struct archive_reader *reader, uint8_t *kind)
{
    struct reader block = reader_of(reader->block, sizeof(reader->block));
    size_t size;

    reader->block_offset = reader->summary.size;
    if (take(reader, reader->block, ARCHIVE_BLOCK_HEADER_SIZE) < ARCHIVE_BLOCK_HEADER_SIZE)
        return is_cut_short(reader);
    *kind = get_u8(&block);
    size = get_u32(&block);
    if (size > ARCHIVE_PAYLOAD_MAX)
        return is_damaged(reader, "has an impossible size");
    if (take(reader, reader->block + ARCHIVE_BLOCK_HEADER_SIZE, size + ARCHIVE_CHECKSUM_SIZE) <
        size + ARCHIVE_CHECKSUM_SIZE)
        return is_cut_short(reader);
    reader->payload = reader_of(get_bytes(&block, size), size);
    reader->checksum =
        XXH3_64bits_withSeed(reader->block, ARCHIVE_BLOCK_HEADER_SIZE + size, reader->checksum);
    return get_u64(&block) == reader->checksum || is_damaged(reader, "fails its checksum");
}

static bool decode_table(struct reader *payload, struct wire_table *table)
{
    size_t size = get_u8(payload);
    const uint8_t *name = get_bytes(payload, size);

    table->placement = get_u8(payload);
    table->prefix_size = get_u8(payload);
    if (payload->failed || size == 0 || size > WIRE_NAME_MAX)
        return false;
    *put_bytes((uint8_t *)table->name, name, size) = '\0';
    return strlen(table->name) == size && table->placement <= WIRE_PLACE_EVERYWHERE;
}

static bool decode_tables(struct reader *payload, struct archive_summary *summary)
{
    summary->taken_s = get_u64(payload);
    summary->table_count = get_u8(payload);
    for (unsigned i = 0; i < summary->table_count; i++) {
        if (!decode_table(payload, &summary->tables[i]))
            return false;
        for (unsigned earlier = 0; earlier < i; earlier++) {
            if (strcmp(summary->tables[earlier].name, summary->tables[i].name) == 0)
                return false;
        }
    }
    return reader_done(payload);
}

bool archive_open(struct archive_reader *reader, archive_source *source, void *context)
{
    uint8_t kind;

    memset(reader, 0, offsetof(struct archive_reader, block));
    reader->source = source;
    reader->context = context;
    if (!read_preamble(reader) || !read_block(reader, &kind))
        return false;
    if (kind != ARCHIVE_TABLES || !decode_tables(&reader->payload, &reader->summary))
        return is_damaged(reader, "is not a list of tables");
    return true;
}

static bool check_trailer(struct archive_reader *reader)
{
    struct archive_summary *summary = &reader->summary;
    bool agrees = true;
    uint8_t extra;

    summary->epoch = get_u64(&reader->payload);
    for (unsigned i = 0; i < summary->table_count; i++)
        agrees &= get_u64(&reader->payload) == summary->table_rows[i];
    if (!agrees || !reader_done(&reader->payload))
        return is_damaged(reader, "counts other rows than the file holds");
    if (take(reader, &extra, sizeof(extra)) > 0)
        return is_damaged(reader, "should be the last, and more follows");
    return true;
}

static bool decode_row(struct archive_reader *reader, struct archive_row *row)
{
    struct reader *payload = &reader->payload;

    row->table = get_u8(payload);
    row->key_size = get_u16(payload);
    row->value_size = get_u32(payload);
    row->key = get_bytes(payload, row->key_size);
    row->value = get_bytes(payload, row->value_size);
    if (payload->failed || row->table >= reader->summary.table_count ||
        row->key_size > WIRE_KEY_MAX || row->value_size > WIRE_VALUE_MAX)
        return is_damaged(reader, "holds an impossible row");
    reader->summary.rows++;
    reader->summary.table_rows[row->table]++;
    return true;
}

bool archive_next(struct archive_reader *reader, struct archive_row *row)
{
    uint8_t kind;

    while (reader->payload.left == 0) {
        if (!read_block(reader, &kind))
            return false;
        if (kind == ARCHIVE_TRAILER) {
            reader->whole = check_trailer(reader);
            return false;
        }
        if (kind != ARCHIVE_ROWS)
            return is_damaged(reader, "is of no known kind");
    }
    return decode_row(reader, row);
}
