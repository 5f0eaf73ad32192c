/* The commands on keys and their values. */
#include <inttypes.h>
#include <stdio.h>

#include "apps/resp/commands.h"
#include "apps/resp/workspace.h"

static struct entry *entry_at(const struct call *call, size_t position)
{
    return workspace_entry(call->workspace, call->words[position]);
}

static bool is_present(const struct entry *entry)
{
    return entry->value.data != NULL;
}

static void reply_value(const struct call *call, const struct entry *entry)
{
    reply_string(call->reply, entry->value.data, entry->value.size);
}

/* Gives the key at `position` the word after it. */
static void store(const struct call *call, size_t position)
{
    struct word value = call->words[position + 1];

    entry_set(entry_at(call, position), value.data, value.size);
}

/* Deleting an absent key is no write, and so disturbs no WATCH. */
static bool erase(struct entry *entry)
{
    if (!is_present(entry))
        return false;
    entry_set(entry, NULL, 0);
    return true;
}

void run_get(const struct call *call)
{
    reply_value(call, entry_at(call, 1));
}

void run_mget(const struct call *call)
{
    reply_array(call->reply, call->count - 1);
    for (size_t i = 1; i < call->count; i++)
        reply_value(call, entry_at(call, i));
}

void run_exists(const struct call *call)
{
    int64_t found = 0;

    for (size_t i = 1; i < call->count; i++)
        found += is_present(entry_at(call, i));
    reply_integer(call->reply, found);
}

void run_type(const struct call *call)
{
    reply_status(call->reply, is_present(entry_at(call, 1)) ? "string" : "none");
}

void run_strlen(const struct call *call)
{
    reply_integer(call->reply, entry_at(call, 1)->value.size);
}

struct set_options {
    bool if_absent;
    bool if_present;
    bool get;
};

static bool parse_set_options(const struct call *call, struct set_options *options)
{
    for (size_t i = 3; i < call->count; i++) {
        if (word_is(call->words[i], "nx"))
            options->if_absent = true;
        else if (word_is(call->words[i], "xx"))
            options->if_present = true;
        else if (word_is(call->words[i], "get"))
            options->get = true;
        else if (!word_is(call->words[i], "keepttl")) /* which holds, as no key has one */
            return false;
    }
    return !(options->if_absent && options->if_present);
}

void run_set(const struct call *call)
{
    const struct entry *entry = entry_at(call, 1);
    struct set_options options = {0};
    bool skipped;

    if (!parse_set_options(call, &options)) {
        reply_error(call->reply, ERROR_SYNTAX);
        return;
    }
    skipped = is_present(entry) ? options.if_absent : options.if_present;
    if (options.get)
        reply_value(call, entry);
    else if (skipped)
        reply_text(call->reply, NULL);
    else
        reply_status(call->reply, "OK");
    if (!skipped)
        store(call, 1);
}

void run_getset(const struct call *call)
{
    run_get(call);
    store(call, 1);
}

/* Redis finds an odd word out only when it runs the command, which shows within MULTI. */
static bool check_pairs(const struct call *call, const char *name)
{
    if (call->count % 2 == 0)
        reply_error(call->reply, "ERR " ERROR_ARITY, name);
    return call->count % 2 != 0;
}

static void store_pairs(const struct call *call)
{
    for (size_t i = 1; i < call->count; i += 2)
        store(call, i);
}

void run_mset(const struct call *call)
{
    if (!check_pairs(call, "mset"))
        return;
    store_pairs(call);
    reply_status(call->reply, "OK");
}

void run_msetnx(const struct call *call)
{
    bool vacant = true;

    if (!check_pairs(call, "msetnx"))
        return;
    for (size_t i = 1; i < call->count; i += 2)
        vacant &= !is_present(entry_at(call, i));
    if (vacant)
        store_pairs(call);
    reply_integer(call->reply, vacant);
}

void run_getdel(const struct call *call)
{
    run_get(call);
    erase(entry_at(call, 1));
}

void run_del(const struct call *call)
{
    int64_t erased = 0;

    for (size_t i = 1; i < call->count; i++)
        erased += erase(entry_at(call, i));
    reply_integer(call->reply, erased);
}

void run_append(const struct call *call)
{
    struct entry *entry = entry_at(call, 1);
    struct word tail = call->words[2];

    if (entry->value.size + tail.size > WIRE_VALUE_MAX) {
        reply_error(call->reply, "ERR string exceeds maximum allowed size (%u bytes)",
                    WIRE_VALUE_MAX);
        return;
    }
    entry_append(entry, tail.data, tail.size);
    reply_integer(call->reply, entry->value.size);
}

static void add(const struct call *call, int64_t amount)
{
    struct entry *entry = entry_at(call, 1);
    char text[sizeof("-9223372036854775808")];
    int64_t value = 0;

    if (is_present(entry) &&
        !word_to_integer((struct word){entry->value.data, entry->value.size}, &value)) {
        reply_error(call->reply, ERROR_INTEGER);
    } else if (__builtin_add_overflow(value, amount, &value)) {
        reply_error(call->reply, "ERR increment or decrement would overflow");
    } else {
        entry_set(entry, "", 0);
        entry_append(entry, text, snprintf(text, sizeof(text), "%" PRId64, value));
        reply_integer(call->reply, value);
    }
}

void run_incr(const struct call *call)
{
    add(call, 1);
}

void run_decr(const struct call *call)
{
    add(call, -1);
}

void run_incrby(const struct call *call)
{
    int64_t amount;

    if (word_to_integer(call->words[2], &amount))
        add(call, amount);
    else
        reply_error(call->reply, ERROR_INTEGER);
}

void run_decrby(const struct call *call)
{
    int64_t amount;

    if (!word_to_integer(call->words[2], &amount))
        reply_error(call->reply, ERROR_INTEGER);
    else if (amount == INT64_MIN)
        reply_error(call->reply, "ERR decrement would overflow");
    else
        add(call, -amount);
}
