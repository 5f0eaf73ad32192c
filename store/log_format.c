#include "store/log_format.h"

uint64_t log_seed(uint64_t log_id, uint64_t segment, uint64_t offset)
{
    const uint64_t place[] = {segment, offset};

    return offset == 0 ? 0 : XXH3_64bits_withSeed(place, sizeof(place), log_id);
}

static uint64_t checksum_of(const struct log_header *header, uint64_t seed)
{
    size_t skipped = sizeof(header->checksum);

    return XXH3_64bits_withSeed((const uint8_t *)header + skipped, log_block_size(header) - skipped,
                                seed);
}

void log_seal(struct log_header *header, uint64_t seed)
{
    header->magic = LOG_MAGIC;
    header->checksum = checksum_of(header, seed);
}

enum log_check log_check_block(const struct log_header *header, size_t available, uint64_t seed)
{
    if (available < sizeof(*header))
        return LOG_INCOMPLETE;
    if (header->magic != LOG_MAGIC || header->size % LOG_ALIGNMENT != 0 ||
        log_block_size(header) > LOG_BLOCK_MAX)
        return LOG_INVALID;
    if (available < log_block_size(header))
        return LOG_INCOMPLETE;
    return header->checksum == checksum_of(header, seed) ? LOG_VALID : LOG_INVALID;
}

bool log_next_row(struct log_cursor *cursor, uint32_t *table, struct key *key, struct image *image)
{
    struct log_row row;

    if (cursor->left < sizeof(row))
        return false;
    memcpy(&row, cursor->at, sizeof(row));

    bool deleted = row.value_size == LOG_ROW_DELETED;
    uint32_t value_size = deleted ? 0 : row.value_size;
    size_t size = sizeof(row) + row.key_size + value_size;

    if (size > cursor->left || row.key_size > ROW_KEY_MAX || value_size > ROW_VALUE_MAX)
        return false;
    *table = row.table;
    *key = (struct key){
        .bytes = cursor->at + sizeof(row), .size = row.key_size, .partition = row.partition};
    *image = (struct image){row.wts, row.wts, row.epoch, deleted ? NULL : key->bytes + row.key_size,
                            value_size};
    cursor->at += size;
    cursor->left -= size;
    return true;
}
