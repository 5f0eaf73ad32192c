/* The heap, the index and before-images, against a plain model. */
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/random.h"
#include "store/lookups.h"
#include "store/scan.h"

#include <cmocka.h>

#define MODEL_KEYS 3000
#define VALUE_MAX (1U << 20)

static struct store store;
static void *memory;
static uint8_t value_bytes[VALUE_MAX + 256];
static struct random stream;
static uint64_t clock_ts;

static uint32_t draw(uint32_t bound)
{
    return random_below(&stream, bound);
}

static void open_store(size_t size)
{
    struct store_config config = {.size = size, .seed = 5, .partition_count = 2, .stride = 1};

    assert_int_equal(posix_memalign(&memory, CACHE_LINE, store_memory_size(&config)), 0);
    store_init(&store, &config, memory);
    store.epoch = 1;
    for (size_t i = 0; i < sizeof(value_bytes); i++)
        value_bytes[i] = (uint8_t)draw(256);
}

static int close_store(void **state)
{
    (void)state;
    store_abandon(&store);
    free(memory);
    return 0;
}

static struct key key_of(uint64_t number)
{
    static uint64_t bytes;
    struct key key = {.bytes = (const uint8_t *)&bytes, .size = sizeof(bytes), .table = 1};

    bytes = number;
    key.hash = store_hash(&store, &key);
    return key;
}

static struct row *find(uint64_t number)
{
    struct key key = key_of(number);
    struct row *hint;
    struct lookup lookup = lookup_of(&store, &key, &hint);

    lookups_run(&store, &lookup, 1);
    return store_find(&store, &key, hint);
}

static bool write_row(uint64_t number, const uint8_t *value, uint32_t size)
{
    struct row *row = find(number);
    struct key key = key_of(number);

    return store_write(&store, &key, row,
                       &(struct image){.wts = ++clock_ts, .value = value, .size = size}) != NULL;
}

static void commit(void)
{
    store_commit(&store, store.epoch + 1);
}

static void expect_image(const struct row *row, struct image expected)
{
    struct image image = row != NULL ? row_image(row) : (struct image){0};

    assert_int_equal(image.value != NULL, expected.value != NULL);
    if (image.value == NULL)
        return;
    assert_int_equal(image.size, expected.size);
    assert_memory_equal(image.value, expected.value, image.size);
}

static void random_epochs_commit_or_roll_back_whole(void **state)
{
    static struct image committed[MODEL_KEYS];
    static struct image current[MODEL_KEYS];
    static const uint32_t sizes[] = {0, 7, 100, 100, 100, 900, 3000};

    (void)state;
    open_store(16U << 20);
    for (unsigned epoch = 0; epoch < 200; epoch++) {
        for (unsigned i = draw(400); i > 0; i--) {
            unsigned number = draw(draw(2) ? 20 : MODEL_KEYS);
            struct image image = {.value = value_bytes + draw(256), .size = sizes[draw(7)]};

            current[number] = draw(4) == 0 ? (struct image){0} : image;
            assert_true(write_row(number, current[number].value, current[number].size));
            expect_image(find(number), current[number]);
            expect_image(store_committed(&store, find(number)), committed[number]);
        }
        if (draw(3) == 0) {
            store_rollback(&store, store.epoch + 1);
            memcpy(current, committed, sizeof(current));
        } else {
            size_t live = store_live_bytes(&store);

            commit();
            assert_int_equal(store.heap.used, live);
            memcpy(committed, current, sizeof(current));
        }
        for (unsigned number = 0; number < MODEL_KEYS; number++)
            expect_image(find(number), committed[number]);
        assert_int_equal(store_census(&store).leaked_bytes, 0);
        assert_int_equal(store_census(&store).tombstones, 0);
    }
}

static uint64_t fill(uint64_t first, uint32_t size)
{
    uint64_t count = 0;

    for (; write_row(first + count, value_bytes, size); count++)
        commit();
    store_rollback(&store, store.epoch + 1);
    return count;
}

static void space_freed_by_small_rows_serves_large_ones(void **state)
{
    (void)state;
    open_store(32U << 20);

    uint64_t small = fill(0, 100);

    assert_true(store.heap.used <= store.heap.size);
    assert_true(store.heap.used / small <= 160);
    for (uint64_t number = 0; number < small; number++) {
        assert_true(write_row(number, NULL, 0));
        commit();
    }
    assert_int_equal(store.user.rows, 0);
    assert_true(fill(small, VALUE_MAX) >= 20);
}

static void a_scan_meets_each_row_once_while_the_index_grows(void **state)
{
    static uint8_t met[MODEL_KEYS];
    static struct stretch stretch = {.last = UINT64_MAX};
    uint64_t added = MODEL_KEYS;

    (void)state;
    open_store(64U << 20);
    for (uint64_t number = 0; number < MODEL_KEYS; number++)
        assert_true(write_row(number, value_bytes, 100));
    do {
        commit();
        for (unsigned i = 0; i < 200 && added < 60000; i++)
            assert_true(write_row(added++, value_bytes, 1));
        store_scan(&store, 0, stretch.last + 1, UINT64_MAX, 8000, &stretch);
        assert_true(stretch.count * row_size(8, 1) <= 8000);
        for (unsigned i = 0; i < stretch.count; i++) {
            uint64_t number;

            memcpy(&number, stretch.entries[i].row->bytes, sizeof(number));
            assert_true(stretch.entries[i].row->epoch < store.epoch);
            if (number < MODEL_KEYS)
                met[number]++;
        }
    } while (stretch.last != UINT64_MAX);
    assert_true(store.indexes[0].depth > 4);
    for (uint64_t number = 0; number < MODEL_KEYS; number++)
        assert_int_equal(met[number], 1);
}

/* Past the depths at which a segment's trails run out, with rows that overflow their buckets. */
static void every_row_is_found_after_many_splits(void **state)
{
    const uint64_t count = 3000000;

    (void)state;
    open_store(256U << 20);
    for (uint64_t number = 0; number < count; number++) {
        struct key key = key_of(number);

        assert_true(store_restore(&store, &key, &(struct image){.wts = 1, .value = value_bytes}));
    }
    assert_true(store.indexes[0].depth > 12);
    for (uint64_t number = 0; number < count; number += 7) {
        struct key key = key_of(number);

        assert_non_null(store_find(&store, &key, NULL));
    }
}

/* The fullest of 256 cells, when 2^16 keys that differ in one place fall into them by hash. */
static unsigned fullest_cell(size_t key_size, size_t first_bit, unsigned hash_shift)
{
    unsigned cells[256] = {0};
    unsigned fullest = 0;

    for (unsigned __int128 number = 0; number < 1U << 16; number++) {
        unsigned __int128 key = number << first_bit;
        unsigned *cell = &cells[key_hash(5, 1, (uint8_t *)&key, key_size) >> hash_shift & 255];

        if (++*cell > fullest)
            fullest = *cell;
    }
    return fullest;
}

/* A cell gets 256 keys on average, and chance alone gives none of them 360. */
static void counting_keys_spread_over_tags_buckets_and_segments(void **state)
{
    static const unsigned shifts[] = {0, BUCKET_SHIFT, 47, 55};

    (void)state;
    for (size_t size = SHORT_KEY_MIN; size <= SHORT_KEY_MAX; size++)
        for (size_t bit = 0; bit + 16 <= 8 * size; bit += 4)
            for (unsigned i = 0; i < sizeof(shifts) / sizeof(shifts[0]); i++)
                assert_in_range(fullest_cell(size, bit, shifts[i]), 256, 360);
}

static void a_dropped_partition_gives_its_memory_back(void **state)
{
    (void)state;
    open_store(4U << 20);

    uint64_t count = fill(0, 100);

    store_drop(&store, 0);
    assert_null(find(0));
    while (store_reclaim(&store))
        continue;
    assert_int_equal(store.user.rows, 0);
    assert_int_equal(store_census(&store).leaked_bytes, 0);
    assert_true(fill(0, 100) >= count * 99 / 100);
}

static void the_heap_merges_back_into_one_block(void **state)
{
    static void *blocks[2000];

    (void)state;
    open_store(8U << 20);
    for (unsigned i = 0; i < 100000; i++) {
        void **block = &blocks[draw(2000)];
        size_t size = draw(1U << draw(15));

        if (*block != NULL)
            heap_free(&store.heap, *block);
        *block = (i % 8 == 0 ? heap_allocate_apart : heap_allocate)(&store.heap, size);
        assert_non_null(*block);
        assert_true(heap_cost(*block) >= size && heap_cost(*block) <= size + 24);
        memset(*block, 0xff, size);
    }
    for (unsigned i = 0; i < 2000; i++)
        heap_free(&store.heap, blocks[i]);
    assert_int_equal(store.heap.used, 0);
    assert_null(heap_allocate(&store.heap, store.heap.size));
    assert_non_null(heap_allocate(&store.heap, store.heap.size - 32));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(random_epochs_commit_or_roll_back_whole, close_store),
        cmocka_unit_test_teardown(space_freed_by_small_rows_serves_large_ones, close_store),
        cmocka_unit_test_teardown(a_scan_meets_each_row_once_while_the_index_grows, close_store),
        cmocka_unit_test_teardown(every_row_is_found_after_many_splits, close_store),
        cmocka_unit_test(counting_keys_spread_over_tags_buckets_and_segments),
        cmocka_unit_test_teardown(a_dropped_partition_gives_its_memory_back, close_store),
        cmocka_unit_test_teardown(the_heap_merges_back_into_one_block, close_store),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
