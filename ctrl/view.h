/*
 * A view: who is in the cluster, where each partition lives, and what became of the epoch that the
 * view before left open. Views are agreed through Raft, and never change once made.
 */
#pragma once

#include "base/nodes.h"
#include "ctrl/node.h"

#define VIEW_FORMAT 1 /* the first byte of an entry */
#define VIEW_PARTITIONS_MAX (WIRE_PARTITIONS_MAX + WIRE_LCORES_MAX)

struct view {
    uint32_t id;        /* it follows view id - 1 and no other; 0 before the first */
    uint64_t session;   /* of the links between its lcores */
    uint64_t members;   /* a majority of the roster's voters */
    uint64_t survivors; /* members that keep their rows from the view before */
    uint64_t given_up;  /* absent nodes whose replicas are rebuilt on others */

    /* The fate of the old view's epochs: those after this one roll back (hazard 4). */
    uint64_t committed_through;
    uint64_t first_epoch;  /* beyond any that any node may have used */
    uint64_t floor;        /* the largest timestamp that any survivor has seen (hazard 3) */
    uint64_t acknowledged; /* replies have told of this epoch, at least */
    uint8_t epoch_flags;

    /* The survivors reload committed_through from their logs, and then fence without serving. */
    bool cold;

    struct node_roster roster;
    uint64_t incarnations[WIRE_NODES_MAX]; /* of the members (hazard 8) */
    uint64_t log_ids[WIRE_NODES_MAX];
    unsigned partition_count; /* with those of the tables placed everywhere */
    struct wire_partition placement[VIEW_PARTITIONS_MAX];
};

static inline bool view_has(const struct view *view, uint64_t node, uint64_t incarnation)
{
    return has_node(view->members, node) && view->incarnations[node] == incarnation;
}

/* The node whose control thread decides the view's epochs. */
static inline unsigned view_leader(const struct view *view)
{
    return (unsigned)__builtin_ctzll(view->members);
}

/* The first partition of which none of these nodes has a whole copy, or -1. */
int first_uncovered(const struct view *view, uint64_t nodes);

/* Copies no more of the placement than is in use. */
void view_copy(struct view *to, const struct view *from);

/* Writes at most NODE_ENTRY_MAX bytes, and returns how many. */
size_t view_encode(const struct view *view, uint8_t *entry);
bool view_decode(struct view *view, const uint8_t *entry, size_t size);
unsigned view_peek_format(const uint8_t *entry, size_t size);
uint32_t view_peek_id(const uint8_t *entry, size_t size); /* 0 if it cannot be read */
