/* INFO and CONFIG GET, with the fields that clients and tools look for. */
#include <fnmatch.h>
#include <inttypes.h>
#include <unistd.h>

#include "apps/resp/session.h"
#include "base/units.h"

/* The first two say that Redis's own kinds of persistence are off. */
static const char *const settings[][2] = {
    {"appendonly", "no"},
    {"save", ""},
    {"cluster-enabled", "no"},
    {"databases", "1"},
    {"maxmemory", "0"},
    {"maxmemory-policy", "noeviction"},
    {"notify-keyspace-events", ""},
    {"timeout", "0"},
};

static bool is_setting_wanted(const struct call *call, const char *name)
{
    for (size_t i = 2; i < call->count; i++) {
        if (fnmatch(call->words[i].data, name, FNM_CASEFOLD) == 0)
            return true;
    }
    return false;
}

void run_config(const struct call *call)
{
    const size_t count = sizeof(settings) / sizeof(settings[0]);
    size_t wanted = 0;

    if (!word_is(call->words[1], "get")) {
        command_refuse_subcommand(call);
        return;
    }
    if (call->count < 3) {
        reply_error(call->reply, "ERR " ERROR_ARITY, "config|get");
        return;
    }
    for (size_t i = 0; i < count; i++)
        wanted += is_setting_wanted(call, settings[i][0]);
    reply_map(call->reply, wanted);
    for (size_t i = 0; i < count; i++) {
        if (!is_setting_wanted(call, settings[i][0]))
            continue;
        reply_text(call->reply, settings[i][0]);
        reply_text(call->reply, settings[i][1]);
    }
}

/* Starts the section, if the call asks for it. */
static bool open_section(const struct call *call, struct buffer *text, const char *title)
{
    bool wanted = call->count == 1;

    for (size_t i = 1; i < call->count; i++) {
        struct word word = call->words[i];

        wanted |= word_is(word, title) || word_is(word, "all") || word_is(word, "default") ||
                  word_is(word, "everything");
    }
    if (wanted)
        buffer_print(text, "%s# %s\r\n", text->size > 0 ? "\r\n" : "", title);
    return wanted;
}

static void put_number(struct buffer *text, const char *name, uint64_t value)
{
    buffer_print(text, "%s:%" PRIu64 "\r\n", name, value);
}

void run_info(const struct call *call)
{
    const struct gateway *gateway = call->session->gateway;
    struct buffer text = {0};

    if (open_section(call, &text, "Server")) {
        buffer_print(&text, "redis_version:%s\r\nredis_mode:standalone\r\nscar_version:%s\r\n",
                     REDIS_VERSION, scar_version());
        put_number(&text, "process_id", getpid());
        put_number(&text, "tcp_port", gateway->port);
        put_number(&text, "uptime_in_seconds",
                   (uv_now(gateway->loop) - gateway->started_ms) / MS_PER_S);
    }
    if (open_section(call, &text, "Clients")) {
        put_number(&text, "connected_clients", gateway->connection_count);
        put_number(&text, "maxclients", gateway->clients_max);
    }
    if (open_section(call, &text, "Memory"))
        buffer_print(&text, "maxmemory_policy:noeviction\r\n");
    if (open_section(call, &text, "Persistence"))
        put_number(&text, "loading", 0);
    if (open_section(call, &text, "Stats")) {
        put_number(&text, "total_connections_received", gateway->connections_total);
        put_number(&text, "total_commands_processed", gateway->commands_total);
        put_number(&text, "scar_conflicts_retried", gateway->conflicts_total);
    }
    if (open_section(call, &text, "Replication"))
        buffer_print(&text, "role:master\r\nconnected_slaves:0\r\n");
    if (open_section(call, &text, "Cluster"))
        put_number(&text, "cluster_enabled", 0);
    reply_verbatim(call->reply, &text);
    buffer_free(&text);
}
