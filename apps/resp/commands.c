#include "apps/resp/commands.h"

#include <stdlib.h>
#include <string.h>

#include "client/wire/wire.h"

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define QUOTED_MAX 128 /* bytes of a client's words in an error */
#define SET_PLAIN_WORDS 3

#define UPDATES (COMMAND_READS | COMMAND_WRITES)
#define REQUESTS (COMMAND_ALONE | COMMAND_NO_MULTI)
#define NO_KEYS 0, 0, 0
#define ONE_KEY 1, 1, 1
#define ALL_KEYS 1, -1, 1
#define PAIRS 1, -1, 2

static void run_command(const struct call *call);

/* Sorted by name. */
static const struct command commands[] = {
    {"append", run_append, 3, UPDATES, ONE_KEY},
    {"auth", run_auth, -2, COMMAND_NO_AUTH | COMMAND_NO_MULTI, NO_KEYS},
    {"client", run_client, -2, COMMAND_NO_MULTI, NO_KEYS},
    {"command", run_command, -1, 0, NO_KEYS},
    {"config", run_config, -2, 0, NO_KEYS},
    {"dbsize", run_dbsize, 1, COMMAND_READS | REQUESTS, NO_KEYS},
    {"decr", run_decr, 2, UPDATES, ONE_KEY},
    {"decrby", run_decrby, 3, UPDATES, ONE_KEY},
    {"del", run_del, -2, UPDATES, ALL_KEYS},
    {"discard", run_discard, 1, COMMAND_NOT_QUEUED, NO_KEYS},
    {"echo", run_echo, 2, 0, NO_KEYS},
    {"exec", run_exec, 1, COMMAND_NOT_QUEUED, NO_KEYS},
    {"exists", run_exists, -2, COMMAND_READS, ALL_KEYS},
    {"fcall", run_fcall, -3, UPDATES | REQUESTS, NO_KEYS},
    {"fcall_ro", run_fcall_ro, -3, COMMAND_READS | REQUESTS, NO_KEYS},
    {"get", run_get, 2, COMMAND_READS, ONE_KEY},
    {"getdel", run_getdel, 2, UPDATES, ONE_KEY},
    {"getset", run_getset, 3, UPDATES, ONE_KEY},
    {"hello", run_hello, -1, COMMAND_NO_AUTH | COMMAND_NO_MULTI, NO_KEYS},
    {"incr", run_incr, 2, UPDATES, ONE_KEY},
    {"incrby", run_incrby, 3, UPDATES, ONE_KEY},
    {"info", run_info, -1, 0, NO_KEYS},
    {"mget", run_mget, -2, COMMAND_READS, ALL_KEYS},
    {"mset", run_mset, -3, COMMAND_WRITES, PAIRS},
    {"msetnx", run_msetnx, -3, UPDATES, PAIRS},
    {"multi", run_multi, 1, COMMAND_NOT_QUEUED, NO_KEYS},
    {"ping", run_ping, -1, 0, NO_KEYS},
    {"quit", run_quit, -1, COMMAND_NO_AUTH | COMMAND_NOT_QUEUED, NO_KEYS},
    {"reset", run_reset, 1, COMMAND_NO_AUTH | COMMAND_NOT_QUEUED, NO_KEYS},
    {"scan", run_scan, -2, COMMAND_READS | REQUESTS, NO_KEYS},
    {"select", run_select, 2, 0, NO_KEYS},
    {"set", run_set, -3, COMMAND_WRITES, ONE_KEY},
    {"setnx", run_msetnx, 3, UPDATES, ONE_KEY},
    {"strlen", run_strlen, 2, COMMAND_READS, ONE_KEY},
    {"type", run_type, 2, COMMAND_READS, ONE_KEY},
    {"unlink", run_del, -2, UPDATES, ALL_KEYS},
    {"unwatch", run_unwatch, 1, 0, NO_KEYS},
    {"watch", run_watch, -2, COMMAND_READS | COMMAND_WATCHES | COMMAND_NOT_QUEUED, ALL_KEYS},
};

static const char *const expiry_commands[] = {
    "expire",    "expireat",    "expiretime", "getex", "persist", "pexpire",
    "pexpireat", "pexpiretime", "psetex",     "pttl",  "setex",   "ttl",
};
static const char *const expiry_options[] = {"ex", "exat", "px", "pxat"};

static bool is_among(struct word word, const char *const *names, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (word_is(word, names[i]))
            return true;
    }
    return false;
}

static int compare_name(const void *name, const void *command)
{
    return strcasecmp(name, ((const struct command *)command)->name);
}

static const struct command *look_up(struct word name)
{
    if (strlen(name.data) != name.size)
        return NULL;
    return bsearch(name.data, commands, COUNT(commands), sizeof(commands[0]), compare_name);
}

static void explain_unknown(const struct arguments *arguments, struct buffer *refusal)
{
    size_t end;

    if (is_among(arguments->words[0], expiry_commands, COUNT(expiry_commands))) {
        buffer_print(refusal, NO_EXPIRY);
        return;
    }
    buffer_print(refusal, "unknown command '%.*s', with args beginning with: ", QUOTED_MAX,
                 arguments->words[0].data);
    end = refusal->size + QUOTED_MAX;
    for (size_t i = 1; i < arguments->count && refusal->size < end; i++)
        buffer_print(refusal, "'%.*s' ", (int)(end - refusal->size), arguments->words[i].data);
}

const struct command *command_find(const struct arguments *arguments, struct buffer *refusal)
{
    const struct command *command = look_up(arguments->words[0]);
    int count = (int)arguments->count;

    if (command == NULL) {
        explain_unknown(arguments, refusal);
        return NULL;
    }
    if (command->arity > 0 ? count != command->arity : count < -command->arity) {
        buffer_print(refusal, ERROR_ARITY, command->name);
        return NULL;
    }
    return command;
}

size_t command_keys_end(const struct command *command, const struct arguments *arguments)
{
    if (command->first_key == 0)
        return 0;
    return command->last_key < 0 ? arguments->count : (size_t)command->last_key + 1;
}

bool command_reads(const struct command *command, const struct arguments *arguments)
{
    return (command->flags & COMMAND_READS) ||
           (command->run == run_set && arguments->count > SET_PLAIN_WORDS);
}

bool command_is_storable(const struct command *command, const struct arguments *arguments,
                         struct buffer *refusal)
{
    size_t keys_end = command_keys_end(command, arguments);

    for (size_t i = 1; keys_end > 0 && i < arguments->count; i++) {
        struct word word = arguments->words[i];
        bool is_key = i < keys_end && (i - command->first_key) % command->key_step == 0;
        unsigned limit = is_key ? WIRE_KEY_MAX : WIRE_VALUE_MAX;

        if (word.size > limit) {
            buffer_print(refusal, "a %s of %zu bytes is over the limit of %u",
                         is_key ? "key" : "value", word.size, limit);
            return false;
        }
        if (command->run == run_set && i >= SET_PLAIN_WORDS &&
            is_among(word, expiry_options, COUNT(expiry_options))) {
            buffer_print(refusal, NO_EXPIRY);
            return false;
        }
    }
    return true;
}

void command_refuse_subcommand(const struct call *call)
{
    reply_error(call->reply, "ERR unknown subcommand '%.*s' of '%s', or not one that SCAR supports",
                QUOTED_MAX, call->words[1].data, look_up(call->words[0])->name);
}

static void describe(struct reply *reply, const struct command *command)
{
    /* The last four are ACL categories, tips, key specifications and subcommands. */
    const int fields = 10;
    const int empty_fields = 4;

    if (command == NULL) {
        reply_text(reply, NULL);
        return;
    }
    reply_array(reply, fields);
    reply_text(reply, command->name);
    reply_integer(reply, command->arity);
    reply_array(reply, (command->flags & UPDATES) != 0);
    if (command->flags & UPDATES)
        reply_status(reply, command->flags & COMMAND_WRITES ? "write" : "readonly");
    reply_integer(reply, command->first_key);
    reply_integer(reply, command->last_key);
    reply_integer(reply, command->key_step);
    for (int i = 0; i < empty_fields; i++)
        reply_array(reply, 0);
}

static void run_command(const struct call *call)
{
    struct reply *reply = call->reply;

    if (call->count == 1 || (call->count == 2 && word_is(call->words[1], "info"))) {
        reply_array(reply, COUNT(commands));
        for (size_t i = 0; i < COUNT(commands); i++)
            describe(reply, &commands[i]);
    } else if (word_is(call->words[1], "info")) {
        reply_array(reply, call->count - 2);
        for (size_t i = 2; i < call->count; i++)
            describe(reply, look_up(call->words[i]));
    } else if (call->count == 2 && word_is(call->words[1], "count")) {
        reply_integer(reply, COUNT(commands));
    } else if (call->count == 2 && word_is(call->words[1], "list")) {
        reply_array(reply, COUNT(commands));
        for (size_t i = 0; i < COUNT(commands); i++)
            reply_text(reply, commands[i].name);
    } else {
        /* DOCS too: given an error, redis-cli uses the help that is built into it. */
        command_refuse_subcommand(call);
    }
}
