/*
 * A client in the child of a fork. It has a copy of its parent's identity, links and socket, under
 * which the cluster would take its requests for repeats of the parent's. So it leaves all three to
 * the parent, with whatever was open, and goes on as a new client that knows the same map.
 */
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

#include "client/transaction.h"

/* So that a request need not ask the kernel. A poll asks, for forks that run no handlers. */
static _Atomic pid_t this_process;

static void note_process(void)
{
    atomic_store_explicit(&this_process, getpid(), memory_order_relaxed);
}

__attribute__((constructor)) static void watch_for_forks(void)
{
    note_process();
    pthread_atfork(NULL, NULL, note_process);
}

void fork_own(struct scar_client *client)
{
    note_process();
    client->process = atomic_load_explicit(&this_process, memory_order_relaxed);
}

bool fork_has_happened(const struct scar_client *client)
{
    return client->transport.reopen != NULL &&
           client->process != atomic_load_explicit(&this_process, memory_order_relaxed);
}

void fork_look(const struct scar_client *client)
{
    if (client->transport.reopen != NULL && client->process != getpid())
        note_process();
}

static void leave_to_parent(struct scar_client *client)
{
    struct channel *channel;
    struct scar_tx *tx;

    LIST_FOREACH (tx, &client->transactions, entry)
        tx->inherited = true;
    STAILQ_FOREACH (channel, &client->channels, entry)
        channel_close(channel);
    requests_disown(client);
}

enum scar_status fork_recover(struct scar_client *client)
{
    if (!fork_has_happened(client))
        return SCAR_OK;
    /* The links are in use further up the stack. */
    if (client->in_callback)
        return client_error(client, SCAR_INVALID,
                            "a callback that forks leaves the child no client");
    client_now_ns(client);
    leave_to_parent(client);
    if (!client->transport.reopen(&client->transport))
        return client_error(client, SCAR_UNAVAILABLE, "cannot open a socket after a fork: %s",
                            strerror(errno));
    if (!client_begin_identity(client))
        return client_out_of_memory(client);
    return SCAR_OK;
}
