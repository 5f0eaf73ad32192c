#include "apps/scarctl/status.h"

#include <stdlib.h>
#include <sys/param.h>

#include "apps/common/fields.h"
#include "apps/scarctl/commands.h"
#include "apps/scarctl/node_json.h"
#include "apps/scarctl/report.h"
#include "apps/scarctl/status_text.h"
#include "base/nodes.h"
#include "txn/counters.h"

#define PATIENCE_MS 300 /* with a silent node, beyond what the network's delay explains */
#define PROCEDURE_PREFIX "procedure/"

/* Where one node's counters go. */
struct tally {
    json_t *node;
    json_t *totals;
    json_t *procedures;
    bool detailed;
    bool partial; /* some lcore did not answer */
};

static void add_number(json_t *object, const char *name, uint64_t value)
{
    field_set_integer(object, name, field_integer(object, name) + value);
}

/* `path` is "PROCEDURE/NAME". The wire leaves zeros out. */
static void add_to_procedure(json_t *procedures, const char *path, uint64_t value)
{
    const char *slash = strrchr(path, '/');
    json_t *counters;

    if (slash == NULL)
        return;
    if (json_object_getn(procedures, path, slash - path) == NULL) {
        counters = json_object();
#define X(name) field_set_integer(counters, #name, 0);
        OUTCOME_COUNTERS(X)
#undef X
        json_object_setn_new(procedures, path, slash - path, counters);
    }
    add_number(json_object_getn(procedures, path, slash - path), slash + 1, value);
}

/* The epoch is left out, since it is no sum. */
static void add_counter(void *context, const char *name, uint64_t value)
{
    const struct tally *tally = context;

    if (tally->detailed && strchr(name, '/') != NULL)
        add_number(tally->node, name, value);
    if (strncmp(name, PROCEDURE_PREFIX, strlen(PROCEDURE_PREFIX)) == 0) {
        add_to_procedure(tally->procedures, name + strlen(PROCEDURE_PREFIX), value);
    } else if (strchr(name, '/') == NULL && strcmp(name, "epoch") != 0) {
        add_number(tally->node, name, value);
        add_number(tally->totals, name, value);
    }
}

static void on_counters(void *context, const struct scar_result *result)
{
    struct tally *tally = context;

    if (scar_result_status(result) != SCAR_OK || !admin_visit_counters(result, add_counter, tally))
        tally->partial = true;
}

static void add_counters(struct session *session, const struct admin_survey *survey, bool detailed,
                         json_t *status)
{
    const struct wire_map *map = &survey->maps[survey->newest];
    struct admin_request request = {.kind = WIRE_COUNTERS};
    json_t *nodes = json_object_get(status, "nodes");
    struct tally tallies[WIRE_NODES_MAX] = {0};

    for (size_t i = 0; i < json_array_size(nodes); i++) {
        json_t *node = json_array_get(nodes, i);

        request.node = (unsigned)field_integer(node, "node") - 1;

        struct tally *tally = &tallies[request.node];

        if (!has_node(survey->answered, request.node))
            continue;
        tally->node = json_object();
        json_object_set_new(node, "counters", tally->node);
        tally->detailed = detailed;
        tally->totals = json_object_get(status, "counters");
        tally->procedures = json_object_get(status, "procedures");
        for (request.lcore = 0; request.lcore < map->lcores; request.lcore++)
            tally->partial |=
                admin_send_async(session->client, &request, on_counters, tally) != SCAR_OK;
    }
    while (scar_poll(session->client, -1) > 0)
        continue;
    for (size_t i = 0; i < json_array_size(nodes); i++) {
        unsigned node = (unsigned)field_integer(json_array_get(nodes, i), "node") - 1;

        if (tallies[node].partial && detailed)
            json_object_del(json_array_get(nodes, i), "counters");
        else if (tallies[node].partial)
            cli_warn("node %u's counters are incomplete: an lcore did not answer", node + 1);
    }
}

static const char *state_of(const struct admin_survey *survey, unsigned node, unsigned joining)
{
    const struct wire_map *newest = &survey->maps[survey->newest];

    if (!has_node(survey->answered, node))
        return "unreachable";
    if (!has_node(newest->members, node) || survey->maps[node].view != newest->view)
        return "outside";
    if (survey->maps[node].reason[0] != '\0')
        return "refusing";
    return joining > 0 ? "joining" : "serving";
}

static const char *role_of(const struct wire_map *map, unsigned node)
{
    if (has_node(map->invited, node))
        return "invited";
    if (has_node(map->leaving, node))
        return "leaving";
    return has_node(map->draining, node) ? "drained" : "active";
}

static const char *raft_role_of(const struct wire_map *map, unsigned node)
{
    if (map->raft_leader == node + 1)
        return "leader";
    if (map->raft_voters == 0)
        return "unknown";
    return has_node(map->raft_voters, node) ? "voter" : "learner";
}

static json_t *json_of_address(struct address address)
{
    return json_string(address_text(address).text);
}

static json_t *json_of_node(const struct admin_survey *survey, unsigned node)
{
    const struct wire_map *newest = &survey->maps[survey->newest];
    const struct wire_map *own = &survey->maps[node];
    json_t *object = json_object();
    unsigned primaries = 0;
    unsigned replicas = 0;
    unsigned joining = 0;

    for (unsigned i = 0; i < newest->partitions; i++) {
        const struct wire_partition *partition = &newest->placement[i];

        primaries += partition->primary == node && has_node(partition->replicas, node);
        replicas += has_node(partition->replicas, node);
        joining += has_node(partition->joining, node);
    }
    field_set_integer(object, "node", node + 1);
    json_object_set_new(object, "address", json_of_address(newest->nodes[node]));
    json_object_set_new(object, "management", json_of_address(newest->management[node]));
    json_object_set_new(object, "role", json_string(role_of(newest, node)));
    json_object_set_new(object, "raft", json_string(raft_role_of(newest, node)));
    json_object_set_new(object, "state", json_string(state_of(survey, node, joining)));
    json_object_set_new(object, "member", json_boolean(has_node(newest->members, node)));
    field_set_integer(object, "primaries", primaries);
    field_set_integer(object, "replicas", replicas);
    field_set_integer(object, "joining", joining);
    if (has_node(survey->answered, node)) {
        field_set_integer(object, "view", own->view);
        field_set_integer(object, "epoch", survey->epochs[node]);
        json_object_set_new(object, "reason", cli_json_text(own->reason));
        json_object_set_new(object, "hears", json_of_nodes(own->reachable));
    }
    return object;
}

static void add_nodes(const struct admin_survey *survey, json_t *status)
{
    const struct wire_map *newest = &survey->maps[survey->newest];
    json_t *nodes = json_array();
    bool serving = false;
    uint64_t epoch = 0;

    for (unsigned node = 0; node < newest->node_count; node++) {
        const struct wire_map *own = &survey->maps[node];

        if (!has_node(newest->voters | newest->invited, node))
            continue;
        json_array_append_new(nodes, json_of_node(survey, node));
        if (has_node(survey->answered, node) && own->view == newest->view) {
            serving |= own->reason[0] == '\0';
            epoch = MAX(epoch, survey->epochs[node]);
        }
    }
    json_object_set_new(status, "serving", json_boolean(serving));
    field_set_integer(status, "view", newest->view);
    field_set_integer(status, "epoch", epoch);
    json_object_set_new(status, "members", json_of_nodes(newest->members));
    json_object_set_new(status, "raft_voters", json_of_nodes(newest->raft_voters));
    json_object_set_new(status, "nodes", nodes);
}

static void add_shape(const struct wire_map *map, json_t *status)
{
    json_t *lacking = json_array();
    json_t *tables = json_array();

    for (unsigned i = 0; i < map->partitions; i++) {
        if (admin_partition_is_short(map, i))
            json_array_append_new(lacking, json_integer(i));
    }
    for (unsigned i = 0; i < map->table_count; i++)
        json_array_append_new(tables, cli_json_text(map->tables[i].name));
    json_object_set_new(status, "protocol", cli_json_text(map->protocol));
    field_set_integer(status, "lcores", map->lcores);
    field_set_integer(status, "replicas", map->replicas);
    field_set_integer(status, "partitions", map->partitions);
    json_object_set_new(status, "under_replicated", lacking);
    json_object_set_new(status, "tables", tables);
}

static json_t *json_of_status(struct session *session, const struct admin_survey *survey)
{
    bool healthy = admin_check_health(session->client, survey) == SCAR_OK;
    json_t *status = json_pack("{s:s, s:b, s:o}", "status", "ok", "healthy", healthy, "reason",
                               cli_json_text(healthy ? "" : scar_error(session->client)));

    add_nodes(survey, status);
    add_shape(&survey->maps[survey->newest], status);
    json_object_set_new(status, "counters", json_object());
    json_object_set_new(status, "procedures", json_object());
    return status;
}

static enum scar_status take_survey(struct session *session, struct admin_survey *survey)
{
    return admin_survey(session->client, PATIENCE_MS + 2 * session->connect_ms, survey);
}

int status_list_nodes(struct session *session)
{
    static struct admin_survey survey;
    enum scar_status status = session_connect(session, TIMEOUT_DEFAULT_MS);

    if (status == SCAR_OK)
        status = take_survey(session, &survey);
    if (status != SCAR_OK)
        return report_status(session, status);

    json_t *report = json_pack("{s:s}", "status", "ok");

    add_nodes(&survey, report);
    if (session->json) {
        cli_print_json(report);
    } else {
        status_print_nodes(json_object_get(report, "nodes"));
        json_decref(report);
    }
    return EXIT_SUCCESS;
}

enum scar_status status_gather(struct session *session, bool detailed, json_t **report)
{
    static struct admin_survey survey;
    enum scar_status status = take_survey(session, &survey);

    if (status != SCAR_OK)
        return status;
    *report = json_of_status(session, &survey);
    add_counters(session, &survey, detailed, *report);
    return SCAR_OK;
}

int command_status(struct session *session, const struct word *operands, size_t count)
{
    json_t *report;
    enum scar_status status = status_gather(session, false, &report);

    (void)operands;
    (void)count;
    if (status != SCAR_OK)
        return report_status(session, status);
    if (session->json) {
        cli_print_json(report);
    } else {
        status_print(report);
        json_decref(report);
    }
    return EXIT_SUCCESS;
}
