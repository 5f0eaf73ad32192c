/* Units of time. Clocks and durations are in nanoseconds unless their names say otherwise. */
#pragma once

#include <stdint.h>
#include <time.h>

#undef NS_PER_S /* DPDK has it as an int, in which a few seconds overflow */

#define NS_PER_US UINT64_C(1000)
#define NS_PER_MS UINT64_C(1000000)
#define NS_PER_S UINT64_C(1000000000)
#define MS_PER_S 1000

static inline uint64_t earliest(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static inline uint64_t timespec_ns(struct timespec time)
{
    return (uint64_t)time.tv_sec * NS_PER_S + (uint64_t)time.tv_nsec;
}

static inline struct timespec timespec_of_ns(uint64_t time_ns)
{
    return (struct timespec){(time_t)(time_ns / NS_PER_S), (long)(time_ns % NS_PER_S)};
}
