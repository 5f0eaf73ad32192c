/*
 * A unit is what a client gets one reply to: a command, or an EXEC with all that it had queued.
 * It takes effect whole or not at all. For the loop's thread.
 */
#pragma once

#include <bsd/sys/queue.h>

#include "apps/resp/commands.h"
#include "apps/resp/workspace.h"

struct step {
    const struct command *command;
    struct arguments *arguments;
};

struct watch {
    struct watch *next;
    struct admin_stamp stamp;
    size_t key_size;
    char key[];
};

/* What some units ask of a transaction. */
struct demand {
    size_t keys; /* a key counts each time that it is named */
    size_t bytes;
};

struct unit {
    STAILQ_ENTRY(unit) entry;
    struct reply reply;
    struct demand demand;
    unsigned flags; /* of all its commands */
    bool answered;  /* the reply is final */
    bool is_exec;
    struct watch *watches;
    size_t step_count;
    struct step *steps;
};

typedef void key_visitor(void *context, struct word key, bool read);

struct unit *unit_create(bool resp3);
void unit_destroy(struct unit *unit);

/* Gives it work to do in the cluster. It takes over the steps' arguments, and the watches. */
void unit_assign(struct unit *unit, const struct step *steps, size_t count, struct watch *watches);

void unit_visit_keys(const struct unit *unit, key_visitor *visit, void *context);

/* Replaces its reply with that of a new run. */
void unit_run(struct unit *unit, struct session *session, struct workspace *workspace);

void watches_free(struct watch *watches);
