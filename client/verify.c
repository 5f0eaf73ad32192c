/*
 * Walks every partition with WIRE_VERIFY, several at a time.
 */
#include <stdio.h>

#include "client/admin.h"
#include "client/core.h"

#define WALKERS 8
#define PASSES_MAX 5
#define VERIFY_BODY_SIZE 10

struct pass {
    struct scar_client *client;
    struct admin_verification *verification;
    unsigned next_partition;
    unsigned walking;
    enum scar_status status; /* of the first failure */
    char message[CLIENT_MESSAGE_MAX];
};

struct walker {
    struct pass *pass;
    unsigned partition;
};

static void on_verdict(void *context, const struct scar_result *result);

static void give_up(const struct walker *walker, enum scar_status status, const char *cause)
{
    struct pass *pass = walker->pass;

    if (pass->status != SCAR_OK)
        return;
    pass->status = status;
    snprintf(pass->message, sizeof(pass->message), "cannot verify partition %u: %.400s",
             walker->partition, cause);
}

static void ask(struct walker *walker, uint64_t cursor)
{
    struct pass *pass = walker->pass;
    struct request *request;

    if (pass->status != SCAR_OK)
        return;
    request = request_create(pass->client, WIRE_VERIFY, VERIFY_BODY_SIZE, on_verdict, walker);
    if (request == NULL) {
        give_up(walker, pass->client->error_status, pass->client->error);
        return;
    }
    put_u64(put_u16(request->body, walker->partition), cursor);
    request->partition = (int)walker->partition;
    request_submit(pass->client, request);
    pass->walking++;
}

static void start_next(struct walker *walker)
{
    struct pass *pass = walker->pass;

    if (pass->next_partition == pass->verification->partition_count)
        return;
    walker->partition = pass->next_partition++;
    ask(walker, 0);
}

static void on_verdict(void *context, const struct scar_result *result)
{
    struct walker *walker = context;
    struct admin_verification *verification = walker->pass->verification;
    struct wire_verdict *total = &verification->partitions[walker->partition];
    struct reader reader = result_body(result);
    struct wire_verdict verdict;

    walker->pass->walking--;
    if (result->status != SCAR_OK) {
        give_up(walker, result->status, result->message);
        return;
    }
    if (!wire_get_verdict(&reader, &verdict)) {
        give_up(walker, SCAR_UNAVAILABLE, "the node's reply does not parse");
        return;
    }
    verification->rows += verdict.rows;
    verification->differing_count += total->differing == 0 && verdict.differing != 0;
    total->rows += verdict.rows;
    total->checksum += verdict.checksum;
    total->compared |= verdict.compared;
    total->differing |= verdict.differing;
    if (verdict.cursor != 0)
        ask(walker, verdict.cursor);
    else
        start_next(walker);
}

static enum scar_status walk_all(struct scar_client *client,
                                 struct admin_verification *verification)
{
    const struct wire_map *map = &client->routing.map;
    struct pass pass = {.client = client, .verification = verification};
    struct walker walkers[WALKERS];

    memset(verification, 0, sizeof(*verification));
    verification->partition_count = map->partitions + map->lcores;
    for (unsigned i = 0; i < WALKERS; i++) {
        walkers[i].pass = &pass;
        start_next(&walkers[i]);
    }
    while (pass.walking > 0)
        scar_poll(client, -1);
    if (pass.status != SCAR_OK)
        return client_error(client, pass.status, "%s", pass.message);
    return SCAR_OK;
}

/* A pass that spans views may have compared different replicas in different stretches. */
enum scar_status admin_verify(struct scar_client *client, struct admin_verification *verification)
{
    enum scar_status status = admin_connect(client);

    for (unsigned i = 0; i < PASSES_MAX && status == SCAR_OK; i++) {
        uint32_t view = client->routing.map.view;

        status = walk_all(client, verification);
        if (status == SCAR_OK &&
            (view == client->routing.map.view || verification->differing_count))
            return SCAR_OK;
    }
    if (status != SCAR_OK)
        return status;
    return client_error(client, SCAR_UNAVAILABLE, "cannot verify: the view keeps changing");
}
