/*
 * The real libraft behind the guard, on scripted I/O. It is node 1. Unless a test changes `disk`
 * before start(), there are three voters, the term is 2, and the log holds the first configuration
 * and one entry of term 2 that is not known to be committed.
 */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "ctrl/raft/libraft.h"
#include "ctrl/raft/raft_guard_parts.h"
#include "ctrl/raft/raft_servers.h"

#define OLD_ENTRY 2
#define ELECTION_MS 1000
#define WORLD_ENTRIES_MAX 16

extern struct world {
    struct raft raft;
    struct raft_guard guard;
    struct raft_fsm fsm;
    raft_time now_ms;
    raft_io_tick_cb tick;
    raft_io_recv_cb receive;
    struct {
        raft_term term;
        raft_id vote;
        unsigned term_writes;
        bool broken; /* terms and votes cannot be written */
        int refusal; /* of every other request, at once */
        int status;  /* with which appends and snapshots end */
        struct raft_snapshot *snapshot;
        struct raft_entry log[WORLD_ENTRIES_MAX]; /* after the snapshot, at the start */
        size_t count;
        struct raft_entry appended; /* the last, without its content */
    } disk;
    struct raft_io_append *appends[WORLD_ENTRIES_MAX];
    unsigned append_count;
    struct raft_io_snapshot_put *put; /* under way */
    struct raft_io_snapshot_get *get;
    uint64_t snapshot_voters; /* in the last that was taken */
    raft_index snapshot_change_index;
    struct raft_message sent[MESSAGE_TIMEOUT_NOW + 1]; /* the last of each type to node 2 */
    unsigned applied;
    unsigned closes;
} world;

int world_set_up(void **state);
int world_tear_down(void **state);

#define WORLD_TEST(name) cmocka_unit_test_setup_teardown(name, world_set_up, world_tear_down)

/* Node 1 in this role, and the other voters up to `last`. */
void list_members(struct raft_configuration *members, int role, raft_id last);
struct raft_entry change(raft_term term, int role, raft_id last);
struct raft_entry command(raft_term term);

/* Of three voters. */
struct raft_snapshot *make_snapshot(raft_index index, raft_term term);

void store(struct raft_entry entry);
void store_snapshot(raft_index index, raft_term term); /* in place of the log */
void start(void);

void finish_appends(void);
void finish_snapshot(void);
void let_pass(raft_time ms);
void settle(void);

/* All from node 2. */
void hear(struct raft_message message);
void hear_acknowledgement(raft_index index);
void hear_refusal(raft_index rejected, raft_index last);
void hear_snapshot(raft_term term, raft_index index); /* whose last entry is of that term */
void hear_entries(struct raft_append_entries append, struct raft_entry *entries, unsigned count);

/* It leads in the entry's term, and sends it as the next after the old one. */
void hear_entry(struct raft_entry entry);

/* Wins term 3, and appends no barrier of the guard's yet. */
void win_election(void);

/* Wins, and has node 2 acknowledge the whole log. */
void take_office(void);

uint64_t voters(void);

/* With its files, for the tests on libraft's own I/O. Returns 0 if it could. */
int remove_directory(const char *path);

/* libraft's own I/O needs the kernel's asynchronous writes, which qemu-user lacks. */
bool can_run_on_files(void);
