#include "apps/resp/gateway.h"

#include <sys/param.h>

#include "apps/common/cli.h"
#include "apps/resp/connection.h"

#define BACKLOG 1024

static void check(int error, const char *action)
{
    if (error != 0)
        cli_fail("cannot %s: %s", action, uv_strerror(error));
}

/* These two only wake the loop, which then takes a turn. */
static void on_alarm(uv_timer_t *timer)
{
    (void)timer;
}

static void on_readable(uv_poll_t *poll, int status, int events)
{
    if (status != 0) /* libuv has stopped watching, and the next turn will clear the error */
        uv_poll_start(poll, UV_READABLE, on_readable);
    (void)events;
}

static uint64_t next_due_ms(const struct gateway *gateway, uint64_t now_ms)
{
    int client_wait_ms = scar_next_timeout_ms(gateway->client);
    uint64_t due_ms = gateway->scheduler.due_ms;

    if (client_wait_ms >= 0)
        due_ms = MIN(due_ms, now_ms + client_wait_ms);
    return gateway->stopping ? MIN(due_ms, gateway->stop_by_ms) : due_ms;
}

/* Runs before the loop sleeps, so that all that the sockets brought is scheduled together. */
static void on_turn(uv_prepare_t *turn)
{
    struct gateway *gateway = turn->loop->data;
    uint64_t now_ms = uv_now(turn->loop);
    uint64_t due_ms;

    scheduler_run(&gateway->scheduler, now_ms);
    scar_poll(gateway->client, 0);
    due_ms = next_due_ms(gateway, now_ms);
    if (due_ms == SCHEDULER_NEVER)
        uv_timer_stop(&gateway->alarm);
    else
        uv_timer_start(&gateway->alarm, on_alarm, due_ms > now_ms ? due_ms - now_ms : 0, 0);
    if (gateway->stopping && (gateway->connection_count == 0 || now_ms >= gateway->stop_by_ms))
        uv_stop(turn->loop);
}

static void on_connection(uv_stream_t *listener, int status)
{
    if (status == 0)
        connection_accept(listener->loop->data);
    else
        cli_warn("cannot accept a connection: %s", uv_strerror(status));
}

/* Commands under way get their replies. A second signal does not wait for them. */
static void on_signal(uv_signal_t *signal, int number)
{
    struct gateway *gateway = signal->loop->data;

    (void)number;
    if (gateway->stopping) {
        gateway->stop_by_ms = 0;
        return;
    }
    gateway->stopping = true;
    gateway->stop_by_ms = uv_now(signal->loop) + gateway->timeout_ms;
    uv_close((uv_handle_t *)&gateway->listener, NULL);
    connections_stop(gateway);
}

static void announce(struct gateway *gateway)
{
    struct sockaddr_storage address;
    int size = sizeof(address);
    char host[NI_MAXHOST];
    char port[NI_MAXSERV];

    check(uv_tcp_getsockname(&gateway->listener, (struct sockaddr *)&address, &size),
          "find the port");
    if (getnameinfo((struct sockaddr *)&address, size, host, sizeof(host), port, sizeof(port),
                    NI_NUMERICHOST | NI_NUMERICSERV) != 0)
        cli_fail("cannot find the port");
    gateway->port = cli_unsigned("the port", port, 1, UINT16_MAX);
    cli_warn(address.ss_family == AF_INET6 ? "listening on [%s]:%s" : "listening on %s:%s", host,
             port);
}

static void start_handles(struct gateway *gateway)
{
    static const int numbers[] = {SIGINT, SIGTERM};
    uv_loop_t *loop = gateway->loop;

    check(uv_poll_init(loop, &gateway->cluster_poll, scar_fd(gateway->client)), "watch a socket");
    uv_poll_start(&gateway->cluster_poll, UV_READABLE, on_readable);
    uv_timer_init(loop, &gateway->alarm);
    uv_prepare_init(loop, &gateway->turn);
    uv_prepare_start(&gateway->turn, on_turn);
    for (size_t i = 0; i < sizeof(numbers) / sizeof(numbers[0]); i++) {
        check(uv_signal_init(loop, &gateway->signals[i]), "catch signals");
        check(uv_signal_start(&gateway->signals[i], on_signal, numbers[i]), "catch signals");
    }
    signal(SIGPIPE, SIG_IGN);
}

void gateway_run(struct gateway *gateway, const struct sockaddr *address, const char *address_text)
{
    int error;

    gateway->loop = uv_default_loop();
    if (gateway->loop == NULL)
        cli_fail("cannot start the event loop");
    gateway->loop->data = gateway;
    gateway->started_ms = uv_now(gateway->loop);
    scheduler_init(&gateway->scheduler, gateway->client);
    start_handles(gateway);
    uv_tcp_init(gateway->loop, &gateway->listener);
    error = uv_tcp_bind(&gateway->listener, address, 0);
    if (error == 0)
        error = uv_listen((uv_stream_t *)&gateway->listener, BACKLOG, on_connection);
    if (error != 0)
        cli_fail("cannot listen on %s: %s", address_text, uv_strerror(error));
    announce(gateway);
    uv_run(gateway->loop, UV_RUN_DEFAULT);
}
