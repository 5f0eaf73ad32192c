/* The generators of YCSB and Retwis. */
#include <math.h>

#include "apps/workloads/rows.h"
#include "apps/workloads/zipf.h"

#define TIMELINE_READS_MAX 10
#define TWEET_UPDATES 3
#define TWEET_OVERWRITES 2
#define RANKS_AHEAD 256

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
    struct random spare; /* for ranks and redraws, so that the other can stay in a register */
    unsigned ranks_left;
    uint32_t ranks[RANKS_AHEAD];
    struct workload_parameters parameters;
    struct layout layout;
    uint32_t self;
    /* YCSB: the chance, out of 2^32, that a transaction has at most so many updates. */
    uint64_t updates_up_to[WORKLOAD_OPERATIONS_MAX];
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

/* A draw is a long chain of multiplications and loads. Many in a row overlap. */
static __attribute__((noinline)) void draw_ranks(struct runner *runner)
{
    struct random random = runner->spare;

    for (unsigned i = 0; i < RANKS_AHEAD; i++)
        runner->ranks[i] = zipf_draw(&runner->zipf, &random);
    runner->spare = random;
    runner->ranks_left = RANKS_AHEAD;
}

/* The next rank, which stays the next unless it is `taken`. */
static inline uint32_t next_rank_if(struct runner *runner, bool taken)
{
    if (__builtin_expect(runner->ranks_left == 0, 0))
        draw_ranks(runner);

    uint32_t rank = runner->ranks[runner->ranks_left - 1];

    runner->ranks_left -= taken;
    return rank;
}

/*
 * Replaces a repeated key with another of the same worker. At a high skew the keys already taken
 * hold nearly all the weight, so after one plain try the draws start at the hottest free row,
 * which leaves the distribution as it is.
 */
static __attribute__((noinline)) uint64_t redraw(struct runner *runner, uint32_t worker,
                                                 bool skewed, const uint64_t *keys, unsigned count)
{
    const struct layout *layout = &runner->layout;
    struct random *random = &runner->spare;
    uint32_t lowest = 0;
    uint64_t key;

    if (!skewed) {
        do
            key = key_of(layout, worker, random_below(random, runner->parameters.keys));
        while (is_taken(keys, count, key));
        return key;
    }
    key = key_of(layout, worker, next_rank_if(runner, true));
    while (is_taken(keys, count, key)) {
        while (is_taken(keys, count, key_of(layout, worker, lowest)))
            lowest++;
        key = key_of(layout, worker, zipf_draw_from(&runner->zipf, random, lowest));
    }
    return key;
}

static inline uint32_t draw_other_worker(const struct runner *runner, struct random *random)
{
    uint32_t other = random_below(random, runner->layout.workers - 1);

    return other + (other >= runner->self);
}

/* Draws distinct keys: the first `skewed` by Zipf's law, and the rest uniformly. */
static inline __attribute__((always_inline)) void draw_keys(struct runner *restrict runner,
                                                            uint64_t *restrict keys, unsigned count,
                                                            unsigned skewed, bool crosses)
{
    struct random random = runner->random;
    const struct layout layout = runner->layout;
    uint64_t seen = 0; /* a bit for each row's number, modulo 64, spares most searches */

    for (unsigned i = 0; i < count; i++) {
        uint32_t worker = crosses ? draw_other_worker(runner, &random) : runner->self;
        uint32_t number = random_below(&random, runner->parameters.keys);

        /* A mask rather than a branch, which no predictor could learn. */
        number ^= (number ^ next_rank_if(runner, i < skewed)) & -(uint32_t)(i < skewed);

        uint64_t key = key_of(&layout, worker, number);

        if (__builtin_expect(seen >> number % 64 & 1, 0) && is_taken(keys, i, key))
            key = redraw(runner, worker, i < skewed, keys, i);
        keys[i] = key;
        seen |= 1ULL << row_number(key) % 64;
    }
    runner->random = random;
}

static inline int generate(struct runner *runner, struct rows_input *input, size_t *size,
                           unsigned reads, unsigned updates, unsigned overwrites)
{
    unsigned writes = updates + overwrites;
    unsigned count = reads + writes;
    unsigned skewed = runner->parameters.flags & WORKLOAD_SKEW_ALL ? count : reads;
    unsigned values = writes < ROWS_VALUES_MAX ? writes : ROWS_VALUES_MAX;
    uint8_t *value = (uint8_t *)&input->keys[count];

    *input = (struct rows_input){.reads = (uint8_t)reads,
                                 .updates = (uint8_t)updates,
                                 .overwrites = (uint8_t)overwrites,
                                 .values = (uint8_t)values,
                                 .flags = runner->parameters.flags & WORKLOAD_RETURN_ROWS};
    if (runner->layout.workers > 1 &&
        random_chance(&runner->random, runner->parameters.cross_percent))
        draw_keys(runner, input->keys, count, skewed, true);
    else
        draw_keys(runner, input->keys, count, skewed, false);
    for (unsigned i = 0; i < values; i++, value += ROW_SIZE)
        random_fill(&runner->random, value, ROW_SIZE);
    *size = (size_t)(value - (uint8_t *)input);
    return writes > 0 ? ROWS_WRITE : ROWS_READ;
}

static int ycsb_next(void *state, void *input, size_t *size)
{
    struct runner *runner = state;
    uint64_t draw = random_next(&runner->random) >> 32;
    unsigned updates = 0;

    /* Counted to the end, since no predictor could learn where to stop. */
    for (unsigned i = 0; i < runner->parameters.operations; i++)
        updates += draw >= runner->updates_up_to[i];
    return generate(runner, input, size, runner->parameters.operations - updates, updates, 0);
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
    runner->spare = random_stream(random_next(&runner->random), 0);
    runner->layout = layout_of(worker);
    runner->self = worker->index;
    zipf_init(&runner->zipf, runner->parameters.keys, runner->parameters.skew_milli / 1000.0);
    return NULL;
}

/* The binomial distribution, so that one draw stands for a toss for each operation. */
static void tabulate_updates(struct runner *runner)
{
    unsigned operations = runner->parameters.operations;
    double read = runner->parameters.read_percent / 100.0;
    double ways = 1;
    double sum = 0;

    for (unsigned updates = 0; updates < operations; updates++) {
        sum += ways * pow(1 - read, updates) * pow(read, operations - updates);
        runner->updates_up_to[updates] = (uint64_t)(sum * 0x1p32);
        ways = ways * (operations - updates) / (updates + 1);
    }
}

static const char *ycsb_start(void *state, const struct scar_worker *worker, const void *block,
                              size_t size)
{
    struct runner *runner = state;
    const char *error = start_runner(runner, worker, block, size);

    if (error != NULL)
        return error;
    if (runner->parameters.keys < runner->parameters.operations)
        return "a worker needs at least as many keys as a transaction has operations";
    tabulate_updates(runner);
    return NULL;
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
