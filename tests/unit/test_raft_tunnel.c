/* A Raft connection's proofs, and what its tunnel makes of records that were tampered with. */
#include <raft.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <string.h>
#include <unistd.h>

#include <cmocka.h>

#include "ctrl/raft/raft_proof.h"
#include "ctrl/raft/raft_tunnel.h"

#define RECORD_SIZE 21 /* of three bytes */

static const uint8_t key[TUNNEL_KEY_SIZE] = {1};

static void free_handle(uv_handle_t *handle)
{
    raft_free(handle);
}

/* Sends bytes through a tunnel until it closes, and returns how many came out. */
static size_t pump(bool sending, const void *input, size_t size, uint8_t *output, size_t room)
{
    struct raft_tunnels tunnels = {0};
    uv_tcp_t connection;
    uv_stream_t *stream;
    uv_loop_t loop;
    int network[2];
    int local;

    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, network), 0);
    uv_loop_init(&loop);
    uv_tcp_init(&loop, &connection);
    assert_int_equal(uv_tcp_open(&connection, network[0]), 0);
    stream = raft_tunnel_open(&tunnels, &connection, sending, key);
    assert_int_equal(uv_fileno((uv_handle_t *)stream, &local), 0);
    uv_close((uv_handle_t *)&connection, NULL);
    assert_int_equal(write(sending ? local : network[1], input, size), size);
    shutdown(sending ? local : network[1], SHUT_WR);
    uv_run(&loop, UV_RUN_DEFAULT);
    assert_true(LIST_EMPTY(&tunnels));

    ssize_t got = read(sending ? network[1] : local, output, room);

    close(network[1]);
    uv_close((uv_handle_t *)stream, free_handle);
    uv_run(&loop, UV_RUN_DEFAULT);
    assert_int_equal(uv_loop_close(&loop), 0);
    return (size_t)got;
}

static void a_record_passes_once_and_only_unchanged(void **state)
{
    uint8_t records[2 * RECORD_SIZE];
    uint8_t text[16];

    (void)state;
    assert_int_equal(pump(true, "abc", 3, records, sizeof(records)), RECORD_SIZE);
    memcpy(records + RECORD_SIZE, records, RECORD_SIZE);
    assert_int_equal(pump(false, records, sizeof(records), text, sizeof(text)), 3);
    assert_memory_equal(text, "abc", 3);
    for (size_t i = 0; i < RECORD_SIZE; i++) {
        records[i] ^= 1;
        assert_int_equal(pump(false, records, sizeof(records), text, sizeof(text)), 0);
        records[i] ^= 1;
    }
}

static void a_proof_holds_for_one_key_dialogue_callee_and_direction(void **state)
{
    const struct rpc_key cluster = {RPC_ROLE_PEER, {1}};
    const struct rpc_key admin = rpc_key_derive(&cluster, RPC_ROLE_ADMIN);
    struct raft_dialogue dialogue = {0};
    uint8_t *bytes = (uint8_t *)&dialogue;

    (void)state;
    raft_proof_make(&cluster, &dialogue, 2, RAFT_PROOF_CALLEE, dialogue.callee_proof);
    assert_true(raft_proof_holds(&cluster, &dialogue, 2, RAFT_PROOF_CALLEE));
    assert_false(raft_proof_holds(&admin, &dialogue, 2, RAFT_PROOF_CALLEE));
    assert_false(raft_proof_holds(&cluster, &dialogue, 3, RAFT_PROOF_CALLEE));
    for (size_t i = 0; i < offsetof(struct raft_dialogue, caller_proof); i++) {
        bytes[i] ^= 1;
        assert_false(raft_proof_holds(&cluster, &dialogue, 2, RAFT_PROOF_CALLEE));
        bytes[i] ^= 1;
    }
    memcpy(dialogue.caller_proof, dialogue.callee_proof, RAFT_PROOF_SIZE);
    assert_false(raft_proof_holds(&cluster, &dialogue, 2, RAFT_PROOF_CALLER));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_record_passes_once_and_only_unchanged),
        cmocka_unit_test(a_proof_holds_for_one_key_dialogue_callee_and_direction),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
