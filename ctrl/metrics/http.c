#include "ctrl/metrics/http.h"

#include <errno.h>
#include <microhttpd.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/address.h"
#include "base/units.h"
#include "ctrl/metrics/metrics.h"

#define CONNECTIONS_MAX 64U
#define CONNECTIONS_PER_ADDRESS_MAX 16U
#define CONNECTION_MEMORY ((size_t)16 << 10) /* bounds a request's headers */
#define IDLE_TIMEOUT_S 5U

struct page {
    FILE *body;
    unsigned status;
    const char *type;
};

static void write_metrics(const struct sample *sample, void *context)
{
    struct page *page = context;

    page->type = "text/plain; version=0.0.4; charset=utf-8";
    metrics_write(page->body, sample);
}

static void write_health(const struct sample *sample, void *context)
{
    const struct node_health *health = &sample->health;
    struct page *page = context;
    json_t *object =
        json_pack("{s:s, s:s, s:i, s:I, s:i}", "state", sample_state(sample), "reason",
                  health->reason, "node", sample->config->number, "view", (json_int_t)health->view,
                  "under_replicated", health->under_replicated);

    page->type = "application/json";
    page->status = health->serving ? MHD_HTTP_OK : MHD_HTTP_SERVICE_UNAVAILABLE;
    json_dumpf(object, page->body, 0);
    fputc('\n', page->body);
    json_decref(object);
}

static void refuse(struct page *page, unsigned status, const char *cause)
{
    page->status = status;
    fprintf(page->body, "%s\n", cause);
}

static void route(const struct http *http, const char *method, const char *path, struct page *page)
{
    bool is_metrics = strcmp(path, "/metrics") == 0;

    if (strcmp(method, MHD_HTTP_METHOD_GET) != 0 && strcmp(method, MHD_HTTP_METHOD_HEAD) != 0)
        refuse(page, MHD_HTTP_METHOD_NOT_ALLOWED, "use GET or HEAD");
    else if (!is_metrics && strcmp(path, "/health") != 0)
        refuse(page, MHD_HTTP_NOT_FOUND, "this server has /metrics and /health");
    else if (!http->source(is_metrics ? write_metrics : write_health, page))
        refuse(page, MHD_HTTP_SERVICE_UNAVAILABLE, "this node is shutting down");
}

/* Answering at the first call reads no body, and closes the connection afterwards. */
static enum MHD_Result
on_request(void *context, struct MHD_Connection *connection, const char *path, const char *method,
           __attribute__((unused)) const char *version, __attribute__((unused)) const char *upload,
           __attribute__((unused)) size_t *upload_size, __attribute__((unused)) void **state)
{
    char *text = NULL;
    size_t size = 0;
    struct page page = {open_memstream(&text, &size), MHD_HTTP_OK, "text/plain"};
    struct MHD_Response *response = NULL;

    if (page.body == NULL)
        return MHD_NO;
    route(context, method, path, &page);
    if (fclose(page.body) == 0)
        response = MHD_create_response_from_buffer(size, text, MHD_RESPMEM_MUST_COPY);
    free(text);
    if (response == NULL)
        return MHD_NO;
    MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, page.type);
    MHD_add_response_header(response, MHD_HTTP_HEADER_ALLOW, "GET, HEAD");

    enum MHD_Result result = MHD_queue_response(connection, page.status, response);

    MHD_destroy_response(response);
    return result;
}

/* libmicrohttpd 1.0 would not keep errno if it failed at this. */
static int listen_on(struct address address)
{
    struct sockaddr_in local = address_for_kernel(address);
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    if (fd < 0 ||
        (setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0 &&
         bind(fd, (struct sockaddr *)&local, sizeof(local)) == 0 && listen(fd, SOMAXCONN) == 0))
        return fd;

    int error = errno;

    close(fd);
    errno = error;
    return -1;
}

bool http_start(struct http *http, struct address address, sample_source *source,
                struct failure *failure)
{
    int listener = listen_on(address);
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_LISTEN_SOCKET, listener, NULL},
        {MHD_OPTION_CONNECTION_LIMIT, CONNECTIONS_MAX, NULL},
        {MHD_OPTION_PER_IP_CONNECTION_LIMIT, CONNECTIONS_PER_ADDRESS_MAX, NULL},
        {MHD_OPTION_CONNECTION_MEMORY_LIMIT, CONNECTION_MEMORY, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, IDLE_TIMEOUT_S, NULL},
        {MHD_OPTION_END, 0, NULL},
    };

    http->source = source;
    http->daemon = NULL;
    if (listener >= 0)
        http->daemon =
            MHD_start_daemon(MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC, address.port, NULL, NULL,
                             on_request, http, MHD_OPTION_ARRAY, options, MHD_OPTION_END);
    if (http->daemon == NULL)
        return FAIL(failure, "cannot serve metrics on %s: %s; change metrics_port, or set it to 0",
                    address_text(address).text, strerror(errno));
    return true;
}

void http_stop(struct http *http)
{
    if (http->daemon != NULL)
        MHD_stop_daemon(http->daemon);
    http->daemon = NULL;
}
