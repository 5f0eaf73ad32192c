/* The generators of YCSB and Retwis. */
#include "apps/workloads/rows.h"
#include "apps/workloads/zipf.h"

#define TIMELINE_READS_MAX 10
#define TWEET_UPDATES 3
#define TWEET_OVERWRITES 2

_Static_assert(sizeof(struct rows_input) + sizeof(uint64_t) * WORKLOAD_OPERATIONS_MAX +
                       (size_t)ROWS_VALUES_MAX * ROW_SIZE <=
                   SCAR_GENERATOR_INPUT_MAX,
               "the largest transaction fits");
_Static_assert(WORKLOAD_OPERATIONS_MAX < ZIPF_HEAD, "the hottest free rank is in the head");

/* Worker w has the partitions w, w + workers, and so on. */
struct layout {
    uint32_t workers;
    uint32_t share; /* partitions that every worker has */
    uint32_t extra; /* workers that have one more */
};

struct runner {
    struct random random;
    struct workload_parameters parameters;
    struct layout layout;
    uint32_t self;
    struct zipf zipf;
};

struct loader {
    struct layout layout;
    uint32_t self;
    uint32_t keys;
    uint32_t partitions;
    uint32_t partition; /* being loaded */
    uint32_t number;    /* the next row that may belong to it */
};

static struct layout layout_of(const struct scar_worker *worker)
{
    return (struct layout){.workers = worker->workers,
                           .share = worker->partitions / worker->workers,
                           .extra = worker->partitions % worker->workers};
}

/* Multiples of the golden ratio spread any run of numbers evenly, and need no division. */
static inline uint32_t partition_of(const struct layout *layout, uint32_t worker, uint32_t number)
{
    uint32_t count = layout->share + (worker < layout->extra);
    uint32_t fraction = number * 0x9e3779b9U;

    return worker + layout->workers * (uint32_t)((uint64_t)fraction * count >> 32);
}

static inline uint64_t key_of(const struct layout *layout, uint32_t worker, uint32_t number)
{
    return row_key(partition_of(layout, worker, number), number);
}

static inline bool is_taken(const uint64_t *keys, unsigned count, uint64_t key)
{
    for (unsigned i = 0; i < count; i++) {
        if (keys[i] == key)
            return true;
    }
    return false;
}

/*
 * Draws again after a repeated key. At a high skew the keys already taken hold nearly all the
 * weight, so this starts at the hottest free row, which leaves the distribution as it is.
 */
static uint64_t redraw_skewed(struct runner *runner, uint32_t worker, const uint64_t *keys,
                              unsigned count)
{
    const struct layout *layout = &runner->layout;
    uint64_t key = key_of(layout, worker, zipf_draw(&runner->zipf, &runner->random));
    uint32_t lowest = 0;

    while (is_taken(keys, count, key)) {
        while (is_taken(keys, count, key_of(layout, worker, lowest)))
            lowest++;
        key = key_of(layout, worker, zipf_draw_from(&runner->zipf, &runner->random, lowest));
    }
    return key;
}

static inline uint64_t draw_skewed(struct runner *runner, uint32_t worker, const uint64_t *keys,
                                   unsigned count)
{
    uint64_t key = key_of(&runner->layout, worker, zipf_draw(&runner->zipf, &runner->random));

    return is_taken(keys, count, key) ? redraw_skewed(runner, worker, keys, count) : key;
}

static inline uint64_t draw_uniform(struct runner *runner, uint32_t worker, const uint64_t *keys,
                                    unsigned count)
{
    uint64_t key;

    do {
        uint32_t number = random_below(&runner->random, runner->parameters.keys);

        key = key_of(&runner->layout, worker, number);
    } while (is_taken(keys, count, key));
    return key;
}

/* `away` is all ones in a cross-partition transaction: a mask, as a branch would be mispredicted.
 */
static inline uint32_t draw_worker(struct runner *runner, uint32_t away)
{
    if (runner->layout.workers == 1)
        return 0;
    uint32_t other = random_below(&runner->random, runner->layout.workers - 1);

    other += other >= runner->self;
    return (other & away) | (runner->self & ~away);
}

static inline int generate(struct runner *runner, struct rows_input *input, size_t *size,
                           unsigned reads, unsigned updates, unsigned overwrites)
{
    unsigned writes = updates + overwrites;
    unsigned count = reads + writes;
    unsigned skewed = runner->parameters.flags & WORKLOAD_SKEW_ALL ? count : reads;
    unsigned values = writes < ROWS_VALUES_MAX ? writes : ROWS_VALUES_MAX;
    uint32_t away = -(uint32_t)random_chance(&runner->random, runner->parameters.cross_percent);
    uint8_t *value = (uint8_t *)&input->keys[count];

    *input = (struct rows_input){.reads = (uint8_t)reads,
                                 .updates = (uint8_t)updates,
                                 .overwrites = (uint8_t)overwrites,
                                 .values = (uint8_t)values,
                                 .flags = runner->parameters.flags & WORKLOAD_RETURN_ROWS};
    for (unsigned i = 0; i < skewed; i++)
        input->keys[i] = draw_skewed(runner, draw_worker(runner, away), input->keys, i);
    for (unsigned i = skewed; i < count; i++)
        input->keys[i] = draw_uniform(runner, draw_worker(runner, away), input->keys, i);
    for (unsigned i = 0; i < values; i++, value += ROW_SIZE)
        random_fill(&runner->random, value, ROW_SIZE);
    *size = (size_t)(value - (uint8_t *)input);
    return writes > 0 ? ROWS_WRITE : ROWS_READ;
}

static int ycsb_next(void *state, void *input, size_t *size)
{
    struct runner *runner = state;
    unsigned operations = runner->parameters.operations;
    unsigned reads = 0;

    for (unsigned i = 0; i < operations; i++)
        reads += random_chance(&runner->random, runner->parameters.read_percent);
    return generate(runner, input, size, reads, operations - reads, 0);
}

static int retwis_next(void *state, void *input, size_t *size)
{
    struct runner *runner = state;

    if (!random_chance(&runner->random, runner->parameters.read_percent))
        return generate(runner, input, size, 0, TWEET_UPDATES, TWEET_OVERWRITES);
    unsigned reads = random_between(&runner->random, 1, TIMELINE_READS_MAX);

    return generate(runner, input, size, reads, 0, 0);
}

static const char *start_runner(struct runner *runner, const struct scar_worker *worker,
                                const void *block, size_t size)
{
    const char *error = workload_decode(&runner->parameters, worker, block, size);

    if (error != NULL)
        return error;
    runner->random = random_stream(worker->seed, worker->index);
    runner->layout = layout_of(worker);
    runner->self = worker->index;
    zipf_init(&runner->zipf, runner->parameters.keys, runner->parameters.skew_milli / 1000.0);
    return NULL;
}

static const char *ycsb_start(void *state, const struct scar_worker *worker, const void *block,
                              size_t size)
{
    struct runner *runner = state;
    const char *error = start_runner(runner, worker, block, size);

    if (error == NULL && runner->parameters.keys < runner->parameters.operations)
        return "a worker needs at least as many keys as a transaction has operations";
    return error;
}

static const char *retwis_start(void *state, const struct scar_worker *worker, const void *block,
                                size_t size)
{
    struct runner *runner = state;
    const char *error = start_runner(runner, worker, block, size);

    if (error == NULL && runner->parameters.keys < TIMELINE_READS_MAX)
        return "a worker needs at least 10 keys, as many as a timeline reads";
    return error;
}

static const char *load_start(void *state, const struct scar_worker *worker, const void *block,
                              size_t size)
{
    struct workload_parameters parameters;
    const char *error = workload_decode(&parameters, worker, block, size);

    if (error != NULL)
        return error;
    *(struct loader *)state = (struct loader){.layout = layout_of(worker),
                                              .self = worker->index,
                                              .keys = parameters.keys,
                                              .partitions = worker->partitions,
                                              .partition = worker->index};
    return NULL;
}

static int load_next(void *state, void *input, size_t *size)
{
    struct loader *loader = state;
    uint64_t *keys = input;
    unsigned count = 0;

    while (count == 0 && loader->partition < loader->partitions) {
        for (; loader->number < loader->keys && count < ROWS_PER_LOAD; loader->number++) {
            if (partition_of(&loader->layout, loader->self, loader->number) == loader->partition)
                keys[count++] = row_key(loader->partition, loader->number);
        }
        if (loader->number == loader->keys) {
            loader->partition += loader->layout.workers;
            loader->number = 0;
        }
    }
    *size = count * sizeof(*keys);
    return count > 0 ? ROWS_LOAD : SCAR_GENERATOR_DONE;
}

const char ycsb_procedure_names[ROWS_PROCEDURES][WORKLOAD_NAME_SIZE] = {
    [ROWS_READ] = "ycsb_read",
    [ROWS_WRITE] = "ycsb_update",
    [ROWS_LOAD] = "ycsb_load",
};

const char retwis_procedure_names[ROWS_PROCEDURES][WORKLOAD_NAME_SIZE] = {
    [ROWS_READ] = "retwis_get_timeline",
    [ROWS_WRITE] = "retwis_post_tweet",
    [ROWS_LOAD] = "retwis_load",
};

const struct scar_generator ycsb_generators[ROWS_GENERATORS] = {
    [WORKLOAD_RUN] = {"ycsb", sizeof(struct runner), ycsb_start, ycsb_next},
    [ROWS_LOADER] = {"ycsb_load", sizeof(struct loader), load_start, load_next},
};

const struct scar_generator retwis_generators[ROWS_GENERATORS] = {
    [WORKLOAD_RUN] = {"retwis", sizeof(struct runner), retwis_start, retwis_next},
    [ROWS_LOADER] = {"retwis_load", sizeof(struct loader), load_start, load_next},
};

const struct workload ycsb_workload = {
    .name = "ycsb",
    .table = YCSB_TABLE,
    .generators = ycsb_generators,
    .generator_count = ROWS_GENERATORS,
    .procedures = ycsb_procedure_names,
    .procedure_count = ROWS_PROCEDURES,
    .defaults = WORKLOAD_DEFAULTS(50),
};

const struct workload retwis_workload = {
    .name = "retwis",
    .table = RETWIS_TABLE,
    .generators = retwis_generators,
    .generator_count = ROWS_GENERATORS,
    .procedures = retwis_procedure_names,
    .procedure_count = ROWS_PROCEDURES,
    .defaults = WORKLOAD_DEFAULTS(50),
};
