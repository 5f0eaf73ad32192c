/*
 * Fast, seeded random numbers: a counter folded through one wide product, after Wang Yi's
 * wyrand. Not for secrets. A stream belongs to one thread.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define RANDOM_GOLDEN 0x9e3779b97f4a7c15ULL /* its multiples spread evenly over any run */

struct random {
    uint64_t counter;
};

/* A fraction of 2^64 times a bound: a number below the bound, and a fraction that is left over. */
struct scaled {
    uint64_t whole;
    uint64_t fraction;
};

static inline struct scaled scale_fraction(uint64_t fraction, uint64_t bound)
{
    unsigned __int128 product = (unsigned __int128)fraction * bound;

    return (struct scaled){.whole = (uint64_t)(product >> 64), .fraction = (uint64_t)product};
}

static inline uint64_t random_next(struct random *random)
{
    random->counter += 0xa0761d6478bd642fULL;
    struct scaled product =
        scale_fraction(random->counter, random->counter ^ 0xe7037ed1a0b428dbULL);

    return product.whole ^ product.fraction;
}

/* Streams of different seeds or numbers are unrelated, even if those are neighbours. */
static inline struct random random_stream(uint64_t seed, uint64_t number)
{
    struct random random = {.counter = seed};

    random.counter = random_next(&random) ^ number;
    return (struct random){.counter = random_next(&random)};
}

static inline uint32_t random_below(struct random *random, uint32_t bound)
{
    return (uint32_t)scale_fraction(random_next(random), bound).whole;
}

/* Both ends included. */
static inline uint32_t random_between(struct random *random, uint32_t low, uint32_t high)
{
    return low + random_below(random, high - low + 1);
}

static inline bool random_chance(struct random *random, unsigned percent)
{
    return random_below(random, 100) < percent;
}

/* Fills at least 8 bytes. Each word is uniform, though they all follow from two draws. */
static inline void random_fill(struct random *random, uint8_t *bytes, size_t size)
{
    uint64_t word = random_next(random);
    uint64_t step = random_next(random);

    for (size_t at = 0; at + sizeof(word) < size; at += sizeof(word)) {
        memcpy(bytes + at, &word, sizeof(word));
        word += step;
    }
    memcpy(bytes + size - sizeof(word), &word, sizeof(word));
}
