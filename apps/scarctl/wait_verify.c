/*
 * The commands that ask whether the cluster is whole: wait and verify.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "apps/common/fields.h"
#include "apps/scarctl/commands.h"
#include "apps/scarctl/node_json.h"
#include "apps/scarctl/report.h"

#define WAIT_DEFAULT_MS 60000

int command_wait(struct session *session, const struct word *operands, size_t count)
{
    unsigned left_ms = session_timeout_ms(session, WAIT_DEFAULT_MS);
    bool was_connected = session->connected;
    enum scar_status status = session_connect(session, WAIT_DEFAULT_MS);

    (void)operands;
    (void)count;
    if (!was_connected)
        left_ms -= session->connect_ms < left_ms ? session->connect_ms : left_ms;
    if (status == SCAR_OK)
        status = admin_wait(session->client, left_ms);
    return report_outcome(session, status);
}

static json_t *json_of_verification(const struct admin_verification *verification)
{
    json_t *differing = json_array();
    uint64_t checksum = 0;
    uint64_t compared = 0;
    char digits[17];

    for (unsigned i = 0; i < verification->partition_count; i++) {
        const struct wire_verdict *verdict = &verification->partitions[i];

        checksum += verdict->checksum;
        compared |= verdict->compared;
        if (verdict->differing != 0)
            json_array_append_new(differing,
                                  json_pack("{s:i, s:o, s:o}", "partition", i, "nodes",
                                            json_of_nodes(verdict->differing), "compared",
                                            json_of_nodes(verdict->compared)));
    }
    snprintf(digits, sizeof(digits), "%016" PRIx64, checksum);
    return json_pack("{s:s, s:b, s:i, s:I, s:s, s:o, s:o}", "status",
                     verification->differing_count == 0 ? "ok" : "differ", "agree",
                     verification->differing_count == 0, "partitions",
                     verification->partition_count, "rows", (json_int_t)verification->rows,
                     "checksum", digits, "nodes", json_of_nodes(compared), "differing", differing);
}

static void print_verification(const json_t *report)
{
    const json_t *differing = json_object_get(report, "differing");

    for (size_t i = 0; i < json_array_size(differing); i++) {
        const json_t *partition = json_array_get(differing, i);

        printf("partition %lld differs from its primary on node ",
               field_integer(partition, "partition"));
        print_nodes(json_object_get(partition, "nodes"));
        fputs(" (compared: ", stdout);
        print_nodes(json_object_get(partition, "compared"));
        puts(")");
    }
    if (json_array_size(differing) > 0)
        return;
    printf("replicas agree: %lld rows in %lld partitions, on nodes ", field_integer(report, "rows"),
           field_integer(report, "partitions"));
    print_nodes(json_object_get(report, "nodes"));
    putchar('\n');
}

int command_verify(struct session *session, const struct word *operands, size_t count)
{
    static struct admin_verification verification;
    enum scar_status status = admin_verify(session->client, &verification);
    json_t *report;

    (void)operands;
    (void)count;
    if (status != SCAR_OK)
        return report_status(session, status);
    report = json_of_verification(&verification);
    if (session->json) {
        cli_print_json(report);
    } else {
        print_verification(report);
        json_decref(report);
    }
    if (verification.differing_count == 0)
        return EXIT_SUCCESS;
    cli_warn("replicas differ in %u of %u partitions", verification.differing_count,
             verification.partition_count);
    return EXIT_NO;
}
