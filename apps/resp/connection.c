#include "apps/resp/connection.h"

#include <stdlib.h>

#include "apps/common/cli.h"
#include "apps/resp/session.h"

#define READ_BYTES (32U << 10)
#define KEEPALIVE_S 300

/* Read ahead of a session that is full. Beyond this, TCP holds the client back. */
#define INPUT_AHEAD_MAX (64U << 10)

/* Of unread replies. It is large because many clients read none until they have sent all. */
#define OUTPUT_MAX (64U << 20)

/* Closing with input unread would reset the connection, and could lose the last reply. */
#define LINGER_BYTES_MAX (64U << 20)

enum connection_state {
    CONNECTION_OPEN,      /* to LINGERING or CLOSING */
    CONNECTION_LINGERING, /* all replies are out, and input is thrown away; to CLOSING */
    CONNECTION_CLOSING,   /* libuv still has the handle; to CLOSED */
    CONNECTION_CLOSED,    /* freed as soon as its session is not busy */
};

struct connection {
    struct session session; /* first, so that it leads back here */
    LIST_ENTRY(connection) entry;
    enum connection_state state;
    uv_tcp_t tcp;
    uv_write_t write;
    uv_shutdown_t shutdown;
    bool reading;
    bool input_ended;
    bool starved; /* the input holds no whole command */
    size_t discarded_bytes;
    struct parser parser;
    struct buffer input;
    struct buffer output;
    struct buffer sending; /* empty unless libuv is writing it */
};

static void advance(struct connection *connection);

static uv_stream_t *stream_of(struct connection *connection)
{
    return (uv_stream_t *)&connection->tcp;
}

static void free_if_unused(struct connection *connection)
{
    if (connection->state != CONNECTION_CLOSED || connection->session.busy)
        return;
    connection->session.gateway->connection_count--;
    LIST_REMOVE(connection, entry);
    session_destroy(&connection->session);
    buffer_free(&connection->input);
    buffer_free(&connection->output);
    buffer_free(&connection->sending);
    free(connection);
}

static void on_closed(uv_handle_t *handle)
{
    struct connection *connection = handle->data;

    connection->state = CONNECTION_CLOSED;
    free_if_unused(connection);
}

static void hang_up(struct connection *connection)
{
    if (connection->state >= CONNECTION_CLOSING)
        return;
    connection->state = CONNECTION_CLOSING;
    uv_close((uv_handle_t *)&connection->tcp, on_closed);
}

static void on_allocate(uv_handle_t *handle, size_t suggested_size, uv_buf_t *space)
{
    struct connection *connection = handle->data;

    (void)suggested_size;
    *space = uv_buf_init(buffer_reserve(&connection->input, READ_BYTES), READ_BYTES);
}

static void on_read(uv_stream_t *stream, ssize_t size, const uv_buf_t *space)
{
    struct connection *connection = stream->data;

    (void)space;
    if (size == UV_EOF)
        connection->input_ended = true;
    else if (size < 0)
        hang_up(connection);
    else if (connection->state == CONNECTION_LINGERING)
        connection->discarded_bytes += size;
    else
        connection->input.size += size;
    advance(connection);
}

static void set_reading(struct connection *connection, bool wanted)
{
    if (wanted == connection->reading)
        return;
    connection->reading = wanted;
    if (!wanted)
        uv_read_stop(stream_of(connection));
    else if (uv_read_start(stream_of(connection), on_allocate, on_read) != 0)
        hang_up(connection);
}

static void on_written(uv_write_t *write, int status)
{
    struct connection *connection = write->handle->data;

    buffer_consume(&connection->sending, connection->sending.size);
    if (status != 0)
        hang_up(connection);
    advance(connection);
}

static void send_output(struct connection *connection)
{
    struct buffer spare = connection->sending;
    uv_buf_t bytes = uv_buf_init(connection->output.data, connection->output.size);

    if (spare.size > 0 || bytes.len == 0)
        return;
    connection->sending = connection->output;
    connection->output = spare;
    if (uv_write(&connection->write, stream_of(connection), &bytes, 1, on_written) != 0)
        hang_up(connection);
}

static void take_commands(struct connection *connection)
{
    struct session *session = &connection->session;
    struct buffer *input = &connection->input;
    enum parser_outcome outcome = PARSER_WHOLE;
    size_t taken = 0;

    while (outcome == PARSER_WHOLE && taken < input->size && session_has_room(session)) {
        struct arguments *arguments;
        size_t used;

        connection->parser.guest = !session->authenticated;
        outcome = parser_next(&connection->parser, input->data + taken, input->size - taken, &used,
                              &arguments);
        taken += used;
        if (arguments != NULL)
            session_take(session, arguments);
    }
    buffer_consume(input, taken);
    connection->starved = outcome == PARSER_PARTIAL || input->size == 0;
    if (outcome == PARSER_BROKEN) {
        char cause[sizeof("Protocol error: ") + sizeof(connection->parser.error)];

        snprintf(cause, sizeof(cause), "Protocol error: %s", connection->parser.error);
        session_break(session, cause);
    }
}

static bool has_output_room(const struct connection *connection)
{
    size_t limit = connection->session.authenticated ? OUTPUT_MAX : READ_BYTES;

    return connection->output.size + connection->sending.size < limit;
}

static void serve(struct connection *connection)
{
    struct session *session = &connection->session;

    session_collect(session, &connection->output);
    while (has_output_room(connection)) {
        take_commands(connection);
        session_advance(session);
        if (!session_collect(session, &connection->output))
            break;
    }
    send_output(connection);
}

static void on_shut_down(uv_shutdown_t *shutdown, int status)
{
    if (status != 0)
        hang_up(shutdown->handle->data);
}

static void linger_if_finished(struct connection *connection)
{
    const struct session *session = &connection->session;

    if (session->unit_count > 0 || connection->sending.size > 0)
        return;
    if (!session->ended && !(connection->input_ended && connection->starved))
        return;
    connection->state = CONNECTION_LINGERING;
    buffer_free(&connection->input);
    if (uv_shutdown(&connection->shutdown, stream_of(connection), on_shut_down) != 0)
        hang_up(connection);
}

static void advance(struct connection *connection)
{
    if (connection->state == CONNECTION_OPEN)
        serve(connection);
    if (connection->state == CONNECTION_OPEN)
        linger_if_finished(connection);
    if (connection->state == CONNECTION_LINGERING &&
        (connection->input_ended || connection->discarded_bytes > LINGER_BYTES_MAX ||
         connection->session.gateway->stopping))
        hang_up(connection);
    if (connection->state < CONNECTION_CLOSING) {
        bool needs_input = connection->starved && has_output_room(connection) &&
                           session_has_room(&connection->session);

        set_reading(connection, !connection->input_ended &&
                                    (needs_input || connection->input.size < INPUT_AHEAD_MAX));
    }
    free_if_unused(connection);
}

static void on_progress(struct session *session)
{
    advance((struct connection *)session);
}

void connection_accept(struct gateway *gateway)
{
    struct connection *connection = cli_allocate(sizeof(*connection));

    session_init(&connection->session, gateway, on_progress);
    LIST_INSERT_HEAD(&gateway->connections, connection, entry);
    gateway->connection_count++;
    uv_tcp_init(gateway->loop, &connection->tcp);
    connection->tcp.data = connection;
    if (uv_accept((uv_stream_t *)&gateway->listener, stream_of(connection)) != 0) {
        hang_up(connection);
        return;
    }
    uv_tcp_nodelay(&connection->tcp, true);
    uv_tcp_keepalive(&connection->tcp, true, KEEPALIVE_S);
    if (gateway->connection_count > gateway->clients_max) {
        session_break(&connection->session, "max number of clients reached");
        connection->input_ended = true; /* it must not linger, or there would be no bound */
    }
    advance(connection);
}

void connections_stop(struct gateway *gateway)
{
    struct connection *next;

    for (struct connection *connection = LIST_FIRST(&gateway->connections); connection != NULL;
         connection = next) {
        next = LIST_NEXT(connection, entry);
        connection->session.ended = true;
        advance(connection);
    }
}
