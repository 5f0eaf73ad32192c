#include <assert.h>
#include <xxhash.h>

#include "apps/scarctl/backup/archive.h"

#define PAYLOAD_USUAL (256U << 10) /* a block ends with the row that passes this */
#define ROW_HEADER_SIZE 7

static_assert(PAYLOAD_USUAL + ROW_HEADER_SIZE + WIRE_KEY_MAX + WIRE_VALUE_MAX <=
                  ARCHIVE_PAYLOAD_MAX,
              "any row must fit in the block that is open");

static size_t payload_size(const struct archive_writer *writer)
{
    return (size_t)(writer->end - writer->block) - ARCHIVE_BLOCK_HEADER_SIZE;
}

/* Writes the buffer up to `end`, and leaves it ready for a payload. */
static void emit(struct archive_writer *writer, const uint8_t *end)
{
    writer->summary.size += fwrite(writer->block, 1, (size_t)(end - writer->block), writer->stream);
    writer->end = writer->block + ARCHIVE_BLOCK_HEADER_SIZE;
}

static void seal(struct archive_writer *writer, enum archive_block kind)
{
    size_t size = payload_size(writer);

    put_u32(put_u8(writer->block, kind), (uint32_t)size);
    writer->checksum =
        XXH3_64bits_withSeed(writer->block, ARCHIVE_BLOCK_HEADER_SIZE + size, writer->checksum);
    emit(writer, put_u64(writer->end, writer->checksum));
}

void archive_begin(struct archive_writer *writer, FILE *stream, const struct wire_map *map,
                   uint64_t now_s)
{
    writer->stream = stream;
    writer->summary = (struct archive_summary){.taken_s = now_s, .table_count = map->table_count};
    put_u32(put_bytes(writer->block, ARCHIVE_MAGIC, ARCHIVE_MAGIC_SIZE), ARCHIVE_VERSION);
    writer->checksum = XXH3_64bits(writer->block, ARCHIVE_PREAMBLE_SIZE);
    emit(writer, writer->block + ARCHIVE_PREAMBLE_SIZE);

    writer->end = put_u8(put_u64(writer->end, now_s), map->table_count);
    for (unsigned i = 0; i < map->table_count; i++) {
        const struct wire_table *table = &map->tables[i];
        size_t size = strlen(table->name);

        writer->summary.tables[i] = *table;
        writer->end = put_bytes(put_u8(writer->end, (uint8_t)size), table->name, size);
        writer->end = put_u8(put_u8(writer->end, table->placement), table->prefix_size);
    }
    seal(writer, ARCHIVE_TABLES);
}

void archive_add(struct archive_writer *writer, const struct archive_row *row)
{
    uint8_t *at = put_u8(writer->end, (uint8_t)row->table);

    at = put_u32(put_u16(at, row->key_size), row->value_size);
    at = put_bytes(at, row->key, row->key_size);
    writer->end = put_bytes(at, row->value, row->value_size);
    writer->summary.rows++;
    writer->summary.table_rows[row->table]++;
    if (payload_size(writer) >= PAYLOAD_USUAL)
        seal(writer, ARCHIVE_ROWS);
}

void archive_end(struct archive_writer *writer, uint64_t epoch)
{
    if (payload_size(writer) > 0)
        seal(writer, ARCHIVE_ROWS);
    writer->summary.epoch = epoch;
    writer->end = put_u64(writer->end, epoch);
    for (unsigned i = 0; i < writer->summary.table_count; i++)
        writer->end = put_u64(writer->end, writer->summary.table_rows[i]);
    seal(writer, ARCHIVE_TRAILER);
}
