#include "client/admin.h"

#include <stdlib.h>
#include <sys/param.h>

#include "base/nodes.h"
#include "base/units.h"
#include "client/core.h"

#define WAIT_PATIENCE_MS 50 /* for the first survey; it doubles while a member stays silent */
#define WAIT_PATIENCE_MAX_MS 800
#define WAIT_PAUSE_MS 20

const struct wire_map *admin_map(const struct scar_client *client)
{
    return client->routing.has_map ? &client->routing.map : NULL;
}

static struct request *create_pinned(struct scar_client *client, const struct admin_request *admin,
                                     scar_callback *done, void *context)
{
    const struct wire_map *map = &client->routing.map;
    struct request *request;
    struct channel *channel;

    if (admin->node >= map->node_count || !(client->routing.nodes >> admin->node & 1) ||
        admin->lcore >= map->lcores) {
        client_error(client, SCAR_INVALID, "the map has no lcore %u on node %u", admin->lcore,
                     admin->node + 1);
        return NULL;
    }
    channel = routing_channel(client, admin->node, admin->lcore);
    if (channel == NULL) {
        client_out_of_memory(client);
        return NULL;
    }
    request = request_create(client, admin->kind, admin->body_size, done, context);
    if (request == NULL)
        return NULL;
    request->header.flags = admin->flags;
    request->pinned = channel;
    if (admin->timeout_ms > 0)
        request->deadline_ns = client->now_ns + admin->timeout_ms * NS_PER_MS;
    return request;
}

enum scar_status admin_send_async(struct scar_client *client, const struct admin_request *request,
                                  scar_callback *done, void *context)
{
    struct request *pinned = create_pinned(client, request, done, context);

    if (pinned == NULL)
        return client->error_status;
    put_bytes(pinned->body, request->body, request->body_size);
    request_submit(client, pinned);
    return SCAR_OK;
}

enum scar_status admin_send(struct scar_client *client, const struct admin_request *request)
{
    return CLIENT_BLOCK(client, admin_send_async(client, request, client_wake, client));
}

bool admin_visit_counters(const struct scar_result *result, admin_counter_visitor *visit,
                          void *context)
{
    struct reader reader = result_body(result);
    char name[ADMIN_COUNTER_NAME_MAX + 1];
    struct wire_counter counter;

    while (reader.left > 0 && wire_get_counter(&reader, &counter)) {
        result_copy_text(name, sizeof(name), reader_of(counter.name, counter.name_size));
        visit(context, name, counter.value);
    }
    return reader_done(&reader);
}

enum scar_status admin_load(struct scar_client *client, unsigned node, unsigned lcore,
                            const struct wire_load *load)
{
    struct admin_request request = {
        .kind = WIRE_LOAD,
        .node = node,
        .lcore = lcore,
        .body_size = wire_load_size(load),
    };
    uint8_t *body = malloc(request.body_size);
    enum scar_status status;

    if (body == NULL)
        return client_out_of_memory(client);
    wire_put_load(body, load);
    request.body = body;
    status = admin_send(client, &request);
    free(body);
    return status;
}

struct question {
    struct admin_survey *survey;
    unsigned node;
    unsigned *unanswered;
};

static bool is_better(const struct wire_map *map, const struct wire_map *other)
{
    if (map->view != other->view)
        return map->view > other->view;
    return map->reason[0] == '\0' && other->reason[0] != '\0';
}

static void on_surveyed(void *context, const struct scar_result *result)
{
    const struct question *question = context;
    struct admin_survey *survey = question->survey;
    struct wire_map *map = &survey->maps[question->node];
    struct reader reader = result_body(result);

    --*question->unanswered;
    if (result->status != SCAR_OK || !wire_get_map(&reader, map))
        return;
    if (map->self != question->node)
        return;
    if (survey->answered == 0 || is_better(map, &survey->maps[survey->newest]))
        survey->newest = question->node;
    survey->answered |= 1ULL << question->node;
    survey->epochs[question->node] = result->epoch;
}

static uint64_t roster_of(const struct wire_map *map)
{
    return map->voters | map->invited;
}

static enum scar_status ask_all(struct scar_client *client, uint64_t nodes, unsigned patience_ms,
                                struct admin_survey *survey)
{
    struct admin_request request = {.kind = WIRE_MAP, .timeout_ms = patience_ms};
    struct question questions[WIRE_NODES_MAX];
    enum scar_status status = SCAR_OK;
    unsigned unanswered = 0;

    for (; status == SCAR_OK && nodes != 0; nodes &= nodes - 1) {
        request.node = (unsigned)__builtin_ctzll(nodes);
        questions[request.node] = (struct question){survey, request.node, &unanswered};
        status = admin_send_async(client, &request, on_surveyed, &questions[request.node]);
        unanswered += status == SCAR_OK;
    }
    while (unanswered > 0)
        scar_poll(client, -1);
    return status;
}

/* A reply from a newer view has made the client ask for that map already. */
static void await_map(struct scar_client *client, uint32_t view, unsigned patience_ms)
{
    uint64_t deadline_ns = client_now_ns(client) + patience_ms * NS_PER_MS;

    while (client->routing.map.view < view && client_now_ns(client) < deadline_ns)
        scar_poll(client, 1);
}

/* The answers may name nodes that the client had not heard of, and those are asked in turn. */
enum scar_status admin_survey(struct scar_client *client, unsigned patience_ms,
                              struct admin_survey *survey)
{
    enum scar_status status = admin_connect(client);
    uint64_t asked = 0;

    survey->answered = 0;
    while (status == SCAR_OK && (roster_of(&client->routing.map) & ~asked) != 0) {
        uint64_t nodes = roster_of(&client->routing.map) & ~asked;

        asked |= nodes;
        status = ask_all(client, nodes, patience_ms, survey);
        if (survey->answered != 0)
            await_map(client, survey->maps[survey->newest].view, patience_ms);
    }
    if (status == SCAR_OK && survey->answered == 0)
        return client_error(client, SCAR_UNAVAILABLE, "no node answers");
    return status;
}

static enum scar_status check_partitions(struct scar_client *client, const struct wire_map *map)
{
    unsigned count = map->partitions + map->lcores;
    unsigned lacking = 0;

    for (unsigned i = 0; i < count; i++)
        lacking += admin_partition_is_short(map, i) || map->placement[i].joining != 0;
    if (lacking == 0)
        return SCAR_OK;
    return client_error(client, SCAR_UNAVAILABLE, "%u of %u partitions lack a replica", lacking,
                        count);
}

bool admin_partition_is_short(const struct wire_map *map, unsigned partition)
{
    uint64_t replicas = map->placement[partition].replicas & map->members;

    if (partition >= map->partitions && replicas != map->members)
        return true;
    return count_nodes(replicas) < map->replicas;
}

/* A member that has restarted, and that the others have not yet missed, shows view 0. */
enum scar_status admin_check_health(struct scar_client *client, const struct admin_survey *survey)
{
    const struct wire_map *newest = &survey->maps[survey->newest];

    if (newest->reason[0] != '\0')
        return client_error(client, SCAR_UNAVAILABLE, "node %u refuses: %s", survey->newest + 1,
                            newest->reason);
    for (unsigned node = 0; node < newest->node_count; node++) {
        const struct wire_map *map = &survey->maps[node];

        if (!(newest->members >> node & 1))
            continue;
        if (!(survey->answered >> node & 1))
            return client_error(client, SCAR_UNAVAILABLE, "node %u does not answer", node + 1);
        if (map->reason[0] != '\0')
            return client_error(client, SCAR_UNAVAILABLE, "node %u refuses: %s", node + 1,
                                map->reason);
        if (map->view != newest->view)
            return client_error(client, SCAR_UNAVAILABLE, "node %u is still in view %u", node + 1,
                                map->view);
        if (map->raft_voters != 0 && (newest->members & ~map->raft_voters) != 0)
            return client_error(client, SCAR_UNAVAILABLE, "node %d has no vote in Raft yet",
                                __builtin_ctzll(newest->members & ~map->raft_voters) + 1);
    }
    return check_partitions(client, newest);
}

static enum scar_status wait_until(struct scar_client *client, uint64_t deadline_ns,
                                   struct admin_survey *survey)
{
    unsigned patience_ms = WAIT_PATIENCE_MS;

    for (;;) {
        enum scar_status status = admin_survey(client, patience_ms, survey);
        const struct wire_map *newest = &survey->maps[survey->newest];
        bool missed = status != SCAR_OK || (newest->members & ~survey->answered) != 0;

        if (status == SCAR_OK)
            status = admin_check_health(client, survey);
        if (status != SCAR_UNAVAILABLE || client_now_ns(client) >= deadline_ns)
            return status;
        patience_ms = missed ? MIN(2 * patience_ms, WAIT_PATIENCE_MAX_MS) : patience_ms;
        scar_poll(client, WAIT_PAUSE_MS);
    }
}

enum scar_status admin_wait(struct scar_client *client, unsigned timeout_ms)
{
    uint64_t usual_timeout_ns = client->timeout_ns;
    struct admin_survey *survey = calloc(1, sizeof(*survey));
    enum scar_status status;
    uint64_t start_ns;

    if (survey == NULL)
        return client_out_of_memory(client);
    start_ns = client->rpc != NULL ? client_now_ns(client) : 0;
    scar_set_timeout_ms(client, timeout_ms);
    status = admin_connect(client);
    if (status == SCAR_OK)
        status = wait_until(client, start_ns + client->timeout_ns, survey);
    client->timeout_ns = usual_timeout_ns;
    free(survey);
    return status;
}
