#include <errno.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/units.h"
#include "client/admin.h"
#include "client/core.h"
#include "client/transaction.h"

#define BURSTS_PER_TURN 4 /* then what the callbacks have queued goes out */
#define DOUBLINGS_MAX 20

const char *scar_version(void)
{
    return SCAR_VERSION;
}

enum scar_status client_error(struct scar_client *client, enum scar_status status,
                              const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(client->error, sizeof(client->error), format, arguments);
    va_end(arguments);
    client->error_status = status;
    return status;
}

enum scar_status client_out_of_memory(struct scar_client *client)
{
    return client_error(client, SCAR_NO_MEMORY, "the client is out of memory");
}

const char *scar_error(const struct scar_client *client)
{
    return client->error;
}

uint64_t client_now_ns(struct scar_client *client)
{
    client->now_ns = client->transport.now_ns(client->transport.context);
    return client->now_ns;
}

uint64_t client_backoff_ns(struct scar_client *client, unsigned retries, uint64_t first_ns,
                           uint64_t longest_ns)
{
    return 1 +
           random_next(&client->random) % MIN(first_ns << MIN(retries, DOUBLINGS_MAX), longest_ns);
}

struct scar_client *scar_create(void)
{
    struct scar_client *client = calloc(1, sizeof(*client));

    if (client == NULL)
        return NULL;
    client->timeout_ns = CLIENT_TIMEOUT_DEFAULT_MS * NS_PER_MS;
    client->kept.message = "";
    alarms_init(&client->alarms);
    TAILQ_INIT(&client->waiting);
    TAILQ_INIT(&client->spare);
    STAILQ_INIT(&client->channels);
    LIST_INIT(&client->transactions);
    return client;
}

void scar_set_timeout_ms(struct scar_client *client, unsigned timeout_ms)
{
    client->timeout_ns = timeout_ms * NS_PER_MS;
}

static void flush(struct scar_client *client)
{
    rpc_flush(client->rpc, client->now_ns);
    if (client->transport.flush != NULL && !fork_has_happened(client))
        client->transport.flush(client->transport.context);
}

/* No request may be outstanding. The transport stays open. */
static void drop_links(struct scar_client *client)
{
    struct channel *channel;

    while ((channel = STAILQ_FIRST(&client->channels)) != NULL) {
        STAILQ_REMOVE_HEAD(&client->channels, entry);
        channel_close(channel);
        free(channel);
    }
    flush(client);
    rpc_destroy(client->rpc);
    client->rpc = NULL;
}

static void close_transport(const struct transport *transport)
{
    if (transport->close != NULL)
        transport->close(transport->context);
}

static void detach(struct scar_client *client)
{
    if (client->rpc == NULL)
        return;
    drop_links(client);
    close_transport(&client->transport);
}

bool client_begin_identity(struct scar_client *client)
{
    struct rpc_config config = {
        .packet_size = RPC_PACKET_DEFAULT,
        .link_timeout_ns = LINK_TIMEOUT_NS,
        .key = client->key,
    };
    struct rpc_host host = channel_host;

    client->random.counter = client->transport.seed;
    client->id = random_next(&client->random);
    client->routing.next_partition = random_next(&client->random) % WIRE_PARTITIONS_MAX;
    config.seed = random_next(&client->random);
    host.context = client;

    struct rpc *rpc = rpc_create(&config, &host);

    if (rpc == NULL)
        return false;
    if (client->rpc != NULL)
        rpc_destroy(client->rpc);
    client->rpc = rpc;
    fork_own(client);
    return true;
}

enum scar_status transport_attach(struct scar_client *client, const struct transport *transport,
                                  const struct address *seeds, unsigned seed_count)
{
    if (client->routing.has_map || client->alarms.count > 0 || client->in_callback)
        return client_error(client, SCAR_INVALID, "the client is already connected or connecting");
    detach(client);
    client->transport = *transport;
    if (!client_begin_identity(client))
        return client_out_of_memory(client);

    client_now_ns(client);
    for (unsigned i = 0; i < seed_count; i++) {
        struct channel *channel = channel_at(client, seeds[i]);

        if (channel == NULL) {
            drop_links(client);
            return client_out_of_memory(client);
        }
        channel->seed = true;
        channel_probe(channel);
    }
    return SCAR_OK;
}

enum scar_status scar_connect_async(struct scar_client *client, const char *cluster,
                                    scar_callback *done, void *context)
{
    struct address seeds[TRANSPORT_SEEDS_MAX];
    char error[TRANSPORT_ERROR_MAX];
    unsigned count = transport_resolve(cluster, seeds, error);
    struct transport transport;
    enum scar_status status;

    if (count == 0)
        return client_error(client, SCAR_INVALID, "%s", error);
    if (!client->key_chosen && scar_set_key_file(client, NULL) != SCAR_OK)
        return client->error_status;
    if (!transport_open_socket(&transport))
        return client_error(client, SCAR_UNAVAILABLE, "cannot open a socket: %s", strerror(errno));
    status = transport_attach(client, &transport, seeds, count);
    if (status != SCAR_OK) {
        close_transport(&transport);
        return status;
    }
    return request_defer(client, 0, done, context);
}

void scar_cancel(struct scar_client *client)
{
    if (client->in_callback)
        return;
    client->in_callback = true;
    client->cancelling = true;
    requests_expire_all(client);
    client->cancelling = false;
    client->in_callback = false;
}

void scar_close(struct scar_client *client)
{
    if (client == NULL)
        return;
    fork_look(client);
    client->in_callback = true;
    client->cancelling = true;
    requests_expire_all(client);
    while (!LIST_EMPTY(&client->transactions))
        transact_discard(LIST_FIRST(&client->transactions));
    detach(client);
    requests_destroy(client);
    free(client->kept_memory);
    free(client);
}

/* Receiving comes first, so that no link or request times out with its answer in the socket. */
static void turn(struct scar_client *client)
{
    struct rpc_packet packets[TRANSPORT_BURST];
    unsigned count = TRANSPORT_BURST;

    fork_look(client);
    fork_recover(client);
    client->in_callback = true;
    for (unsigned i = 0;
         i < BURSTS_PER_TURN && count == TRANSPORT_BURST && !fork_has_happened(client); i++) {
        count = client->transport.receive(client->transport.context, packets);
        client_now_ns(client);
        if (count > 0)
            rpc_receive(client->rpc, packets, count, client->now_ns);
    }
    requests_run_alarms(client);
    if (client->alarms.count > 0 && client->now_ns >= client->routing.watch_ns)
        routing_watch(client);
    /* With nothing outstanding the application may stop polling, and no later packet is certain. */
    if (client->alarms.count == 0)
        rpc_hasten_acks(client->rpc);
    flush(client);
    client->in_callback = false;
}

uint64_t transport_deadline_ns(const struct scar_client *client)
{
    uint64_t due_ns = client->rpc != NULL ? rpc_deadline_ns(client->rpc) : RPC_NEVER;
    const struct alarm *first = alarms_first(&client->alarms);

    if (first == NULL)
        return due_ns;
    return MIN(due_ns, MIN(first->due_ns, client->routing.watch_ns));
}

size_t scar_poll(struct scar_client *client, int timeout_ms)
{
    const struct transport *transport = &client->transport;
    uint64_t finished = client->finished;
    uint64_t until_ns;

    if (client->rpc == NULL || client->in_callback)
        return client->alarms.count;
    turn(client);
    until_ns = timeout_ms < 0 ? RPC_NEVER : client->now_ns + timeout_ms * NS_PER_MS;
    while (client->finished == finished && client->now_ns < until_ns && transport->wait != NULL &&
           (client->alarms.count > 0 || timeout_ms > 0)) {
        uint64_t due_ns = transport_deadline_ns(client);

        if (!transport->wait(transport->context, MIN(until_ns, due_ns)))
            break;
        turn(client);
    }
    return client->alarms.count;
}

int scar_fd(const struct scar_client *client)
{
    return client->rpc != NULL ? client->transport.fd : -1;
}

int scar_next_timeout_ms(const struct scar_client *client)
{
    uint64_t due_ns = transport_deadline_ns(client);
    uint64_t now_ns;

    if (client->rpc != NULL && fork_has_happened(client))
        return 0;
    if (due_ns == RPC_NEVER)
        return -1;
    now_ns = client->transport.now_ns(client->transport.context);
    return due_ns > now_ns ? (int)MIN(howmany(due_ns - now_ns, NS_PER_MS), INT_MAX) : 0;
}

bool client_may_block(struct scar_client *client)
{
    if (client->in_callback) {
        client_error(client, SCAR_INVALID, "a callback must not block");
        return false;
    }
    if (client->rpc != NULL && client->transport.wait == NULL) {
        client_error(client, SCAR_INVALID, "this transport cannot block");
        return false;
    }
    client->woken = false;
    return true;
}

void client_wake(void *context, const struct scar_result *result)
{
    struct scar_client *client = context;

    scar_keep_result(client, result);
    client->woken = true;
}

enum scar_status client_await(struct scar_client *client, enum scar_status submitted)
{
    if (submitted != SCAR_OK) {
        /* Under a callback, the kept result may belong to the blocking call that is polling. */
        if (!client->in_callback)
            result_fail(scar_keep_result, client, submitted, client->error);
        return submitted;
    }
    while (!client->woken)
        scar_poll(client, -1);
    if (client->kept.status == SCAR_OK)
        return SCAR_OK;
    return client_error(client, client->kept.status, "%s", client->kept.message);
}
