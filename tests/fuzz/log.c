/*
 * A node restarts on a log that ends in the fuzzer's blocks, most of them sealed. With CHECKPOINT
 * the segments before them are gone, so that only a checkpoint among them can make the log whole.
 */
#include "store/log_format.h"
#include "tests/fuzz/solo.h"

#ifndef CHECKPOINT
#define CHECKPOINT 0
#endif

struct segment_block {
    struct log_header header;
    struct log_segment body;
};

static struct segment_block *head_of(uint64_t segment)
{
    return (struct segment_block *)(void *)solo_files[segment].bytes;
}

static void begin_segment(uint64_t segment, uint64_t epoch)
{
    struct segment_block *block = head_of(segment);

    *block = *head_of(segment - 1);
    block->header.epoch = epoch;
    block->body.origin = false;
    block->body.number = segment;
    block->body.previous_size = solo_files[segment - 1].size;
    log_seal(&block->header, 0);
    solo_files[segment].exists = true;
    solo_files[segment].size = sizeof(*block);
}

static void add_block(uint64_t segment, struct log_header header, bool sealed, struct reader body)
{
    struct solo_file *file = &solo_files[segment];
    struct log_header *block = (void *)(file->bytes + file->size);

    header.size = (uint32_t)(body.left + LOG_ALIGNMENT - 1) / LOG_ALIGNMENT * LOG_ALIGNMENT;
    if (file->size + log_block_size(&header) > SOLO_SEGMENT_SIZE / 2)
        return;
    *block = header;
    put_bytes(memset(block + 1, 0, header.size), body.at, body.left);
    log_seal(block, log_seed(head_of(segment)->body.log_id, segment, file->size) + !sealed);
    file->size += log_block_size(block);
}

static void extend_log(struct reader input)
{
    uint64_t segment = SOLO_SEGMENTS - 1;
    struct reader item;

    while (!solo_files[segment].exists)
        segment--;
    if (CHECKPOINT) {
        begin_segment(++segment, 1);
        solo_files[segment - 1].exists = false;
    }
    while (next_item(&input, &item)) {
        uint8_t how = get_u8(&item);
        struct log_header header = {.kind = get_u8(&item)};

        header.epoch = get_u8(&item);
        header.acknowledged = get_u8(&item);
        header.detail = get_u8(&item);
        if (header.kind == LOG_SEGMENT && segment < SOLO_SEGMENTS / 2)
            begin_segment(++segment, header.epoch);
        else
            add_block(segment, header, !(how & 1), item);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    solo_start(true, true);
    solo_run(12);
    solo_stop();
    extend_log(reader_of(data, size));
    solo_start(true, false);
    solo_run(32);
    solo_stop();
    return 0;
}
