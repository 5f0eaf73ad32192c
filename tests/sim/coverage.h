/* How often the runs so far reached each fault and each path of recovery. */
#pragma once

#include <stdio.h>

#include "tests/sim/scenario.h"

#define SIM_PATHS(X) \
    X(packets_dropped) \
    X(packets_duplicated) \
    X(packets_delayed) \
    X(packets_corrupted) \
    X(thread_hiccups) \
    X(cuts_one_way) \
    X(cuts_data_only) \
    X(cuts_management_only) \
    X(faults_at_raft_leader) \
    X(faults_at_barrier_leader) \
    X(faults_at_epoch_commit) \
    X(faults_in_open_epoch) \
    X(faults_in_recovery) \
    X(faults_in_catch_up) \
    X(faults_left_unhealed) \
    X(raft_elections) \
    X(raft_transfers) \
    X(raft_proposals_lost) \
    X(raft_proposals_of_deposed_leader) \
    X(raft_commits_under_later_leader) \
    X(raft_snapshots_restored) \
    X(views_proposed_too_late) \
    X(replicas_rebuilt_on_spare) \
    X(last_copy_lost) \
    X(crashes_among_file_changes) \
    X(power_failures_in_cold_view) \
    X(files_torn) \
    X(logs_cut_short) \
    X(disk_calls_failed) \
    X(bits_flipped) \
    X(files_removed) \
    X(old_files_put_back) \
    X(nodes_replaced_by_blank) \
    X(nodes_stopped_by_themselves) \
    X(unreadable_entries) \
    X(tables_missed) \
    X(emptied_tables_left_out) \
    X(cold_views) \
    X(cold_views_with_short_log) \
    X(damage_without_trace) \
    X(nodes_retired) \
    X(orders_to_add) \
    X(orders_to_drain) \
    X(orders_to_remove) \
    X(raft_voters_changed) \
    X(majorities_lost_for_good) \
    X(backups_under_load) \
    X(backups_interrupted) \
    X(client_committed) \
    X(client_own_abort) \
    X(client_conflict) \
    X(client_unavailable) \
    X(client_full) \
    X(client_unknown_at_deadline) \
    X(client_unknown_as_forgotten) \
    X(client_told_not_serializable) \
    X(aimed_reads_answered) \
    X(aimed_reads_refused) \
    X(verifications_under_load) \
    X(races_against_generators)

/* Holds nothing but counters, so that one can be added to another word by word. */
struct coverage {
    uint64_t events;
    uint64_t virtual_ms;
    uint64_t faults[FAULT_KIND_COUNT];
#define X(name) uint64_t name;
    SIM_PATHS(X)
#undef X
    struct txn_counters counters;
    struct worker_counters worker_counters;
};

#define REACHED(sim, path) ((sim)->coverage->path++)

void coverage_add(struct coverage *total, const struct coverage *part);
void coverage_add_counters(struct coverage *total, const struct node *node, unsigned lcore);

/* Prints each count, unless `file` is NULL. Returns the name of one that is 0, or NULL. */
const char *coverage_report(const struct coverage *coverage, FILE *file);
