#include "apps/bench/session.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/prctl.h>

#include "apps/common/cli.h"
#include "apps/workloads/workloads.h"
#include "base/nodes.h"

#define TIMEOUT_MS 10000
#define TIMER_SLACK_NS 1000 /* the kernel's default would add 50 us to fixed-rate latencies */

static volatile sig_atomic_t caught_signal;

static void note_signal(int number)
{
    if (caught_signal == 0)
        caught_signal = number;
}

/* The generators must be stopped before we exit. A second Ctrl-C does not wait for that. */
static void catch_signals(void)
{
    struct sigaction once = {.sa_handler = note_signal, .sa_flags = SA_RESETHAND};
    struct sigaction always = {.sa_handler = note_signal};

    sigaction(SIGINT, &once, NULL);
    sigaction(SIGTERM, &once, NULL);
    sigaction(SIGPIPE, &always, NULL);
    if (signal(SIGHUP, SIG_IGN) != SIG_IGN) /* as under nohup */
        sigaction(SIGHUP, &always, NULL);
}

int session_signal(void)
{
    return caught_signal;
}

static bool open_transport(struct transport *transport, const struct port_options *port,
                           struct failure *failure)
{
    if (port->address != NULL)
        return port_open_transport(transport, port, failure);
    return transport_open_socket(transport) ||
           FAIL(failure, "cannot open a socket: %s", strerror(errno));
}

/* A read goes through only once the cluster serves, and else fails with the reason. */
static bool await_service(struct session *session, struct failure *failure)
{
    struct scar_value value;

    if (admin_connect(session->client) != SCAR_OK ||
        scar_get(session->client, NULL, "scar-bench", strlen("scar-bench"), &value) != SCAR_OK)
        return FAIL(failure, "%s", scar_error(session->client));
    return true;
}

static bool has_workloads(const struct wire_map *map)
{
    for (unsigned i = 0; i < map->table_count; i++)
        if (strcmp(map->tables[i].name, ycsb_workload.table) == 0)
            return true;
    return false;
}

bool session_attach(struct session *session, const struct address *seeds, unsigned seed_count,
                    struct failure *failure)
{
    if (transport_attach(session->client, &session->transport, seeds, seed_count) != SCAR_OK)
        return FAIL(failure, "%s", scar_error(session->client));
    if (!await_service(session, failure))
        return false;

    const struct wire_map *map = admin_map(session->client);

    if (!has_workloads(map))
        return FAIL(failure, "the nodes run with workloads = off, and so lack the benchmarks");
    session->nodes = map->voters & ~map->leaving;
    session->lcores = map->lcores;
    session->shape = (struct scar_worker){.workers = count_nodes(session->nodes) * session->lcores,
                                          .partitions = map->partitions};
    scar_set_timeout_ms(session->client, TIMEOUT_MS);
    return true;
}

bool session_open(struct session *session, const char *cluster, const char *key_file,
                  const struct port_options *port, struct failure *failure)
{
    struct address seeds[TRANSPORT_SEEDS_MAX];
    char error[TRANSPORT_ERROR_MAX];
    unsigned seed_count = transport_resolve(cluster, seeds, error);

    if (seed_count == 0)
        return FAIL(failure, "%s", error);
    session->client = scar_create();
    if (session->client == NULL)
        return FAIL(failure, "out of memory");
    if (scar_set_key_file(session->client, key_file) != SCAR_OK)
        return FAIL(failure, "%s", scar_error(session->client));
    if (scar_key_warning(session->client) != NULL)
        cli_warn("warning: %s", scar_key_warning(session->client));
    if (!open_transport(&session->transport, port, failure) ||
        !session_attach(session, seeds, seed_count, failure))
        return false;
    arc4random_buf(&session->seed, sizeof(session->seed));
    prctl(PR_SET_TIMERSLACK, TIMER_SLACK_NS);
    catch_signals();
    return true;
}

void session_close(struct session *session)
{
    scar_close(session->client);
    session->client = NULL;
}

uint64_t session_now_ns(const struct session *session)
{
    return session->transport.now_ns(session->transport.context);
}

void session_wait(struct session *session, uint64_t until_ns)
{
    uint64_t due_ns = transport_deadline_ns(session->client);

    session->transport.wait(session->transport.context, MIN(until_ns, due_ns));
}

struct scar_worker session_worker(const struct session *session, unsigned index)
{
    struct scar_worker worker = session->shape;

    worker.index = index;
    worker.seed = session->seed + session_now_ns(session);
    return worker;
}

unsigned session_node_of(const struct session *session, unsigned worker)
{
    uint64_t nodes = session->nodes;

    for (unsigned skip = worker / session->lcores; skip > 0; skip--)
        nodes &= nodes - 1;
    return (unsigned)__builtin_ctzll(nodes);
}

bool session_is_member(const struct session *session, unsigned node)
{
    return has_node(admin_map(session->client)->members, node);
}
