/*
 * Only the Raft leader acts on an order, and none keeps it for long. So it is sent to every node,
 * again and again, until the map shows it. The rest is watching the map.
 */
#include "apps/scarctl/orders.h"

#include <stdarg.h>
#include <stdlib.h>
#include <sys/param.h>

#include "apps/scarctl/node_json.h"
#include "apps/scarctl/report.h"
#include "base/nodes.h"

#define ORDER_DEFAULT_MS 600000
#define PATIENCE_MS 100 /* with a silent node; it doubles while one that is needed stays silent */
#define PATIENCE_MAX_MS 1600
#define PAUSE_MS 20
#define PROGRESS_GAP_MS 500
#define TEXT_MAX 400

struct errand {
    struct session *session;
    const struct wire_order *order;
    uint64_t bit; /* of its node */
    struct admin_survey survey;
    const struct wire_map *map; /* the survey's newest */
    unsigned patience_ms;
    bool given; /* some node may be acting on it */
    bool refused;
    char text[TEXT_MAX]; /* what it waits for, or why it is refused */
    char shown[TEXT_MAX];
    uint64_t shown_ms;
};

/* Returns false, for "not done". */
__attribute__((format(printf, 2, 3))) static bool say(struct errand *errand, const char *format,
                                                      ...)
{
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(errand->text, sizeof(errand->text), format, arguments);
    va_end(arguments);
    return false;
}

static bool is_resume(const struct wire_order *order)
{
    return order->action == ORDER_ADD && order->address.ip == 0;
}

static bool same_address(struct address a, struct address b)
{
    return a.ip == b.ip && a.port == b.port;
}

static void give(struct errand *errand, uint64_t nodes)
{
    uint8_t body[WIRE_ORDER_SIZE];
    struct admin_request request = {.kind = WIRE_ORDER,
                                    .timeout_ms = errand->patience_ms,
                                    .body = body,
                                    .body_size = sizeof(body)};

    wire_put_order(body, errand->order);
    for (; nodes != 0 && !errand->refused; nodes &= nodes - 1) {
        request.node = (unsigned)__builtin_ctzll(nodes);
        if (!has_node(admin_map(errand->session->client)->voters, request.node))
            continue; /* it has left since the survey */

        enum scar_status status = admin_send(errand->session->client, &request);

        errand->refused = status == SCAR_INVALID || status == SCAR_DENIED;
        errand->given |= !errand->refused;
    }
    if (errand->refused)
        say(errand, "node %u refuses the order: %s", request.node + 1,
            scar_error(errand->session->client));
}

/* Any other node may have an old roster, and refuse what is right. */
static uint64_t nodes_in_view(const struct errand *errand)
{
    const struct admin_survey *survey = &errand->survey;
    uint64_t nodes = 0;

    for (unsigned node = 0; node < WIRE_NODES_MAX; node++) {
        if (has_node(survey->answered, node) && survey->maps[node].view == errand->map->view)
            nodes |= node_bit(node);
    }
    return nodes & errand->map->voters;
}

static bool is_on_map(const struct errand *errand)
{
    const struct wire_map *map = errand->map;
    const struct wire_order *order = errand->order;
    uint64_t known = map->voters | map->invited;

    if (order->action == ORDER_DRAIN)
        return (map->draining & errand->bit) != 0;
    if (order->action == ORDER_REMOVE)
        return (known & ~map->leaving & errand->bit) == 0;
    return (known & ~map->draining & errand->bit) != 0 &&
           (is_resume(order) || (same_address(map->nodes[order->node], order->address) &&
                                 same_address(map->management[order->node], order->management)));
}

static bool is_moved(struct errand *errand)
{
    const struct wire_map *map = errand->map;
    unsigned copying = 0;

    for (unsigned i = 0; i < map->partitions + map->lcores; i++)
        copying += map->placement[i].joining != 0;
    return copying == 0 || say(errand, "copying %u partitions", copying);
}

static bool has_arrived(struct errand *errand)
{
    unsigned node = errand->order->node;

    if (errand->map->members & errand->bit)
        return true;
    if (!(errand->survey.answered & errand->bit))
        return say(errand, "waiting for node %u, which does not answer", node + 1);
    return say(errand, "waiting for node %u: %s", node + 1, errand->survey.maps[node].reason);
}

static bool has_left(struct errand *errand)
{
    const struct wire_map *map = errand->map;
    bool removing = errand->order->action == ORDER_REMOVE;
    unsigned held = 0;

    for (unsigned i = 0; i < map->partitions; i++)
        held += removing ? (map->placement[i].replicas & errand->bit) != 0
                         : map->placement[i].primary == errand->order->node;
    if (held > 0)
        return say(errand, "node %u has %u partitions that no other node can take yet",
                   errand->order->node + 1, held);
    return !removing || !(map->voters & errand->bit) ||
           say(errand, "waiting for a view without it");
}

/* Until then the next failure, or switching the node off, might cost Raft its majority. */
static bool is_agreed(struct errand *errand)
{
    const struct wire_map *map = errand->map;

    for (unsigned node = 0; node < WIRE_NODES_MAX; node++) {
        const struct wire_map *own = &errand->survey.maps[node];

        if (!has_node(map->members, node))
            continue;
        if (!(has_node(nodes_in_view(errand), node) && own->reason[0] == '\0'))
            return say(errand, "waiting for node %u to take up view %u", node + 1, map->view);
        if ((own->raft_voters & ~map->voters) != 0 || (map->members & ~own->raft_voters) != 0)
            return say(errand, "waiting for Raft's voters to follow");
    }
    return true;
}

static bool advance_change(struct errand *errand)
{
    const struct wire_map *map = errand->map;
    const struct wire_order *order = errand->order;

    if (map->reason[0] != '\0')
        return say(errand, "the cluster is not serving: %s", map->reason);
    if (is_resume(order) && !(map->voters & errand->bit)) {
        errand->refused = true;
        return say(errand, "node %u is not in the cluster", order->node + 1);
    }
    if (!is_on_map(errand)) {
        say(errand, "waiting for the cluster to take the order");
        give(errand, nodes_in_view(errand));
        return false;
    }
    if (order->action == ORDER_ADD)
        return has_arrived(errand) && is_moved(errand) && is_agreed(errand);
    return is_moved(errand) && has_left(errand) && is_agreed(errand);
}

static bool advance_recovery(struct errand *errand)
{
    const struct wire_map *map = errand->map;
    uint64_t keep = errand->order->keep;
    uint64_t strangers = keep & ~map->voters;
    uint64_t silent = keep & ~errand->survey.answered;

    if (map->voters == keep && map->reason[0] == '\0')
        return is_agreed(errand);
    if (strangers != 0) {
        errand->refused = true;
        return say(errand, "node %d is not in the cluster", __builtin_ctzll(strangers) + 1);
    }
    if (silent != 0)
        return say(errand, "waiting for node %d, which does not answer",
                   __builtin_ctzll(silent) + 1);
    say(errand, "waiting for the nodes to recover: %s", map->reason);
    give(errand, keep);
    return false;
}

/* Returns whether all is done. */
static bool advance(struct errand *errand)
{
    struct admin_survey *survey = &errand->survey;
    bool recovering = errand->order->action == ORDER_RECOVER;
    bool answered = admin_survey(errand->session->client, errand->patience_ms, survey) == SCAR_OK;

    errand->map = &survey->maps[survey->newest];
    if (!answered ||
        ((recovering ? errand->order->keep : errand->map->members) & ~survey->answered))
        errand->patience_ms = MIN(2 * errand->patience_ms, PATIENCE_MAX_MS);
    if (!answered)
        return say(errand, "%s", scar_error(errand->session->client));
    return recovering ? advance_recovery(errand) : advance_change(errand);
}

static void show_progress(struct errand *errand)
{
    if (strcmp(errand->text, errand->shown) == 0 ||
        cli_now_ms() < errand->shown_ms + PROGRESS_GAP_MS)
        return;
    cli_warn("%s", errand->text);
    memcpy(errand->shown, errand->text, sizeof(errand->shown));
    errand->shown_ms = cli_now_ms();
}

static int report_roster(const struct errand *errand)
{
    const struct wire_order *order = errand->order;
    json_t *nodes = json_of_nodes(errand->map->voters);

    if (errand->session->json) {
        cli_print_json(json_pack("{s:s, s:I, s:o}", "status", "ok", "view",
                                 (json_int_t)errand->map->view, "nodes", nodes));
        return EXIT_SUCCESS;
    }
    if (order->action == ORDER_ADD)
        printf("node %u has its share; ", order->node + 1);
    else if (order->action == ORDER_DRAIN)
        printf("node %u is drained; ", order->node + 1);
    else if (order->action == ORDER_REMOVE)
        printf("node %u is not in the cluster, and may be stopped; ", order->node + 1);
    fputs("the cluster is node ", stdout);
    print_nodes(nodes);
    putchar('\n');
    json_decref(nodes);
    return EXIT_SUCCESS;
}

int order_carry_out(struct session *session, const struct wire_order *order)
{
    static struct errand errand;
    uint64_t start_ms = cli_now_ms();
    uint64_t end_ms = start_ms + session_timeout_ms(session, ORDER_DEFAULT_MS);
    enum scar_status status = session_connect(session, TIMEOUT_DEFAULT_MS);

    if (status != SCAR_OK)
        return report_status(session, status);
    memset(&errand, 0, sizeof(errand));
    errand.session = session;
    errand.order = order;
    errand.bit = node_bit(order->node);
    errand.patience_ms = PATIENCE_MS;
    errand.shown_ms = start_ms;
    while (!advance(&errand)) {
        if (errand.refused)
            return report_failure(session, CLI_EXIT_ERROR, "refused", "%s", errand.text);
        if (cli_now_ms() >= end_ms && errand.given)
            return report_failure(session, EXIT_UNKNOWN, "unknown",
                                  "the time ran out, and the change may go on: %s", errand.text);
        if (cli_now_ms() >= end_ms)
            return report_failure(session, CLI_EXIT_ERROR, "unavailable", "%s", errand.text);
        show_progress(&errand);
        scar_poll(session->client, PAUSE_MS);
    }
    return report_roster(&errand);
}
