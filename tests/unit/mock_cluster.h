/*
 * A scripted cluster for libscar's tests: real RPC endpoints on a lossless network, in virtual
 * time. It answers WIRE_MAP by itself and leaves every other request for the test to answer.
 */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "base/units.h"
#include "client/admin.h"
#include "client/transport.h"

#define MOCK_NODES 3
#define MOCK_LCORES 2
#define MOCK_PARTITIONS 12
#define MOCK_TABLE "prefixed" /* a key's first byte, modulo MOCK_PARTITIONS, is its partition */
#define MOCK_ENTRIES_MAX 8

/* Keys of MOCK_TABLE, by their primary's node and lcore. */
#define ON_NODE_0 "0"
#define ON_NODE_1 "2"
#define ON_NODE_2_LCORE_1 "5"

struct mock_request {
    unsigned node;
    unsigned lcore;
    struct rpc_link *link; /* NULL once it has closed */
    struct wire_request header;
    uint8_t *body;
    size_t body_size;
    uint64_t start_epoch; /* of a COMMIT */
    unsigned entry_count; /* of a COMMIT or READ; only the first few are kept */
    struct wire_entry entries[MOCK_ENTRIES_MAX];
};

struct mock_node {
    bool cut_off; /* its packets are lost, both ways */
    struct wire_map map;
};

extern struct mock {
    struct scar_client *client;
    uint64_t now_ns;
    uint64_t epoch; /* that replies report */
    struct mock_node nodes[MOCK_NODES];
    /* Optional: answers each request as it comes, so that the test may block. */
    void (*serve)(const struct mock_request *request);
} mock;

/* What a callback was given. Pass mock_note() and one of these. */
struct outcome {
    unsigned calls;
    enum scar_status status;
    bool serializable;
    char message[256];
    char values[3][16]; /* "(absent)" for none */
};

void mock_note(void *outcome, const struct scar_result *result);

/* cmocka fixtures. The client is attached, and has not yet sent a packet. */
int mock_set_up(void **state);
int mock_tear_down(void **state);
#define MOCK_TEST(test) cmocka_unit_test_setup_teardown(test, mock_set_up, mock_tear_down)

void mock_run(uint64_t duration_ns);
void mock_idle(uint64_t duration_ns); /* the same, while nobody polls the client */
size_t mock_unseen(void);             /* requests that mock_next() has not yet returned */

/* Each runs until that happens, and fails the test if it does not. */
const struct mock_request *mock_next(void);
enum scar_status mock_await(const struct outcome *outcome); /* called back, and only once */

void mock_reply(const struct mock_request *request, enum wire_status status, unsigned flags,
                const char *text);
void mock_reply_body(const struct mock_request *request, const void *body, size_t size);

/* Answers a READ of one row. Version 0 makes it absent. */
void mock_reply_row(const struct mock_request *request, const char *value, uint64_t version,
                    uint64_t epoch);

/* The node forgets its links. */
void mock_restart(unsigned node);

/* The other nodes move to a view without this one. */
void mock_evict(unsigned node);
