/* A backup file. The input is tried as it is, and then with its checksums put right. */
#include <xxhash.h>

#include "apps/scarctl/backup/archive.h"
#include "tests/fuzz/fuzz.h"

static size_t take(void *context, void *bytes, size_t size)
{
    struct reader *file = context;

    if (size > file->left)
        size = file->left;
    put_bytes(bytes, get_bytes(file, size), size);
    return size;
}

static void read_all(const uint8_t *data, size_t size)
{
    static struct archive_reader reader;
    struct reader file = reader_of(data, size);
    struct archive_row row;

    if (!archive_open(&reader, take, &file))
        return;
    while (archive_next(&reader, &row)) {
        assert(row.table < reader.summary.table_count);
        assert(row.key_size <= WIRE_KEY_MAX && row.value_size <= WIRE_VALUE_MAX);
        touch(row.key, row.key_size);
        touch(row.value, row.value_size);
    }
    assert(!reader.whole || file.left == 0);
}

static void mend_checksums(uint8_t *data, size_t size)
{
    struct reader file = reader_of(data, size);
    uint64_t checksum = XXH3_64bits(get_bytes(&file, ARCHIVE_PREAMBLE_SIZE), ARCHIVE_PREAMBLE_SIZE);

    for (;;) {
        uint8_t *block = data + size - file.left;

        get_u8(&file);

        size_t payload_size = get_u32(&file);

        if (get_bytes(&file, payload_size + ARCHIVE_CHECKSUM_SIZE) == NULL)
            return;
        checksum = XXH3_64bits_withSeed(block, ARCHIVE_BLOCK_HEADER_SIZE + payload_size, checksum);
        put_u64(block + ARCHIVE_BLOCK_HEADER_SIZE + payload_size, checksum);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    read_all(data, size);
    if (size < ARCHIVE_PREAMBLE_SIZE)
        return 0;

    uint8_t *mended = memcpy(malloc(size), data, size);

    mend_checksums(mended, size);
    read_all(mended, size);
    free(mended);
    return 0;
}
