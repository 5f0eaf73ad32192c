/*
 * One client's commands, from their words to their replies. It does no socket I/O. For the loop's
 * thread.
 *
 * Each command becomes a unit as it arrives, and one that needs no cluster is answered then. The
 * units take effect in order, because only the first few are under way at a time, as one job.
 */
#pragma once

#include "apps/resp/gateway.h"

/* The state of MULTI and WATCH. */
struct multi {
    bool open;
    bool refused;        /* a command could not be queued, so EXEC must not run the others */
    struct buffer steps; /* of struct step */
    size_t bytes;
    struct watch *watches;
    size_t watch_count;
    bool watch_failed; /* so EXEC cannot tell that its keys are unchanged */
};

struct session {
    struct gateway *gateway;
    void (*on_progress)(struct session *session); /* work in the cluster has ended */
    uint64_t id;
    char *name;
    bool resp3;
    bool authenticated;
    bool ended; /* it takes no more commands */
    struct multi multi;

    STAILQ_HEAD(, unit) units; /* whose replies have not been taken */
    struct unit *newest;
    size_t unit_count;
    size_t unit_bytes;

    bool busy;             /* the first units are under way, and the session must stay */
    size_t solitary_units; /* were refused together, and now go one by one */
    size_t fold_max;       /* units in a job */
    uint64_t deadline_ms;  /* for retries of the first unit */
    struct job job;
};

/* The session starts zeroed. */
void session_init(struct session *session, struct gateway *gateway,
                  void (*on_progress)(struct session *session));
void session_destroy(struct session *session);

bool session_has_room(const struct session *session);

/* Takes over the arguments. */
void session_take(struct session *session, struct arguments *arguments);

/* Ends the session with an error, after the replies that are due. */
void session_break(struct session *session, const char *cause);

/* Moves the replies that are ready to `output`. False if there were none. */
bool session_collect(struct session *session, struct buffer *output);

/* Starts the next units, unless some are under way. They may be answered before it returns. */
void session_advance(struct session *session);

/*
 * A COMMAND_ALONE suspends its session with the status of the request that it has made. The
 * callback writes the reply to a success, and resumes. These two write the reply to a failure.
 */
void session_suspend(struct session *session, enum scar_status submitted);
void session_resume(struct session *session, const struct scar_result *result);

/* The reply of the command that suspended the session. */
struct reply *session_reply(struct session *session);

/* multi.c */

/* Takes over the step's arguments, unless it returns false and adds the cause to `refusal`. */
bool multi_queue(struct multi *multi, struct step step, struct buffer *refusal);

/* Leaves MULTI, and forgets the watches. */
void multi_reset(struct multi *multi);
