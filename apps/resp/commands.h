/*
 * The table of commands, and the function behind each. For the loop's thread.
 *
 * A command on keys runs against a workspace, again after each conflict, and must have no other
 * effect. So must any command that MULTI may queue.
 */
#pragma once

#include "apps/resp/parser.h"
#include "apps/resp/reply.h"

#define REDIS_VERSION "7.0.0" /* whose replies these are; clients choose features by it */

#define ERROR_SYNTAX "ERR syntax error"
#define ERROR_INTEGER "ERR value is not an integer or out of range"
#define ERROR_ARITY "wrong number of arguments for '%s' command"
#define NO_EXPIRY "expiry is not supported: SCAR keeps a key until it is deleted"

enum command_flag {
    COMMAND_READS = 1 << 0,      /* its keys' values */
    COMMAND_WRITES = 1 << 1,     /* or may */
    COMMAND_WATCHES = 1 << 2,    /* what follows it depends on its outcome */
    COMMAND_ALONE = 1 << 3,      /* makes its own requests, and ends with session_resume() */
    COMMAND_NO_AUTH = 1 << 4,    /* allowed before AUTH */
    COMMAND_NO_MULTI = 1 << 5,   /* refused within MULTI */
    COMMAND_NOT_QUEUED = 1 << 6, /* runs at once within MULTI */
};

struct call {
    struct session *session;
    struct workspace *workspace; /* NULL unless it runs in a batch */
    const struct word *words;
    size_t count;
    struct reply *reply;
};

struct command {
    const char *name;
    void (*run)(const struct call *call);
    int arity; /* its words, the name included; if negative, at least that many */
    unsigned flags;
    int first_key; /* 0 if it has none */
    int last_key;  /* -1 for the last word */
    int key_step;
};

/* Returns NULL, and adds the cause to `refusal`, if it is unknown or has the wrong arity. */
const struct command *command_find(const struct arguments *arguments, struct buffer *refusal);

/* False, with the cause in `refusal`, if it asks for what SCAR cannot store. */
bool command_is_storable(const struct command *command, const struct arguments *arguments,
                         struct buffer *refusal);

/* One past the position of its last key. */
size_t command_keys_end(const struct command *command, const struct arguments *arguments);

/* Whether it depends on the values that its keys have. */
bool command_reads(const struct command *command, const struct arguments *arguments);

/* Replies with Redis's error, for a subcommand that is not there. */
void command_refuse_subcommand(const struct call *call);

/* strings.c */
void run_append(const struct call *call);
void run_decr(const struct call *call);
void run_decrby(const struct call *call);
void run_del(const struct call *call);
void run_exists(const struct call *call);
void run_get(const struct call *call);
void run_getdel(const struct call *call);
void run_getset(const struct call *call);
void run_incr(const struct call *call);
void run_incrby(const struct call *call);
void run_mget(const struct call *call);
void run_mset(const struct call *call);
void run_msetnx(const struct call *call);
void run_set(const struct call *call);
void run_strlen(const struct call *call);
void run_type(const struct call *call);

/* multi.c */
void run_discard(const struct call *call);
void run_exec(const struct call *call);
void run_multi(const struct call *call);
void run_unwatch(const struct call *call);
void run_watch(const struct call *call);

/* handshake.c */
void run_auth(const struct call *call);
void run_client(const struct call *call);
void run_echo(const struct call *call);
void run_hello(const struct call *call);
void run_ping(const struct call *call);
void run_quit(const struct call *call);
void run_reset(const struct call *call);
void run_select(const struct call *call);

/* info.c */
void run_config(const struct call *call);
void run_info(const struct call *call);

/* fcall.c */
void run_fcall(const struct call *call);
void run_fcall_ro(const struct call *call);

/* scan.c */
void run_dbsize(const struct call *call);
void run_scan(const struct call *call);
