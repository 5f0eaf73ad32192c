/* The host of one node: its clock, memory and disk, and the life of its process. */
#pragma once

#include "tests/sim/builds.h"
#include "tests/sim/drive.h"
#include "tests/sim/thread.h"

struct machine {
    struct sim *sim;
    unsigned index;
    struct node *node; /* NULL while down */
    struct node_host host;
    uint64_t incarnation; /* 0 until it first starts */
    uint64_t clock_offset_ns;
    enum build build;
    bool joining;
    bool stopping; /* by its own wish */
    bool retiring;
    uint64_t retired_until_ns;
    struct timer exit;
    struct timer restart;
    struct thread lcores[SIM_LCORES_MAX];
    struct thread disks[SIM_LCORES_MAX];
    struct thread control;
    struct drive drive;
};

void machine_init(struct sim *sim, unsigned index);
void machine_free(struct machine *machine);
void machine_start(struct machine *machine);

/* These end the process, at once or as SIGTERM would. `restart_ns` may be NEVER. */
void machine_crash(struct machine *machine, uint64_t restart_ns);
void machine_retire(struct machine *machine, uint64_t restart_ns);

/* Starts it now if it is down, and ends every stall of its threads. */
void machine_resume(struct machine *machine);
