/* What a node keeps of Raft's files when it follows a recovery. */
#include <netinet/in.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/units.h"
#include "ctrl/raft/enrolment.h"
#include "tests/unit/raft_world.h"

#define EXIT_SKIPPED 77 /* as meson reads it */

static struct config config;
static struct raft_home home;
static struct enrolment enrolment;
static struct failure failure;
static uv_loop_t loop;

static struct address unused_address(void)
{
    struct sockaddr_in address = address_for_kernel((struct address){INADDR_LOOPBACK, 0});
    socklen_t size = sizeof(address);
    int fd = socket(AF_INET, SOCK_STREAM, 0);

    assert_true(fd >= 0 && bind(fd, (struct sockaddr *)&address, size) == 0 &&
                getsockname(fd, (struct sockaddr *)&address, &size) == 0);
    close(fd);
    return (struct address){INADDR_LOOPBACK, ntohs(address.sin_port)};
}

static bool leave_unclaimed(struct raft_home *unclaimed, struct failure *unused)
{
    (void)unclaimed, (void)unused;
    return true;
}

/* A directory that is not claimed, with a log in which this node is the only voter. */
static int set_up(void **state)
{
    (void)state;
    config.number = 1;
    config.node.node_count = 1;
    config.node.failure_timeout_ns = 1000 * NS_PER_MS;
    config.members[0].management = unused_address();
    config.node.addresses[0] = config.node.management[0] = config.members[0].management;
    home = (struct raft_home){&config, "/tmp/scar-raft-XXXXXX", .claim = leave_unclaimed};
    if (mkdtemp(home.path) == NULL || uv_loop_init(&loop) != 0)
        return -1;
    return !enrolment_start(&enrolment, &loop, &home, NULL, &failure) ||
           !consensus_start(&enrolment.consensus, &loop, &home, NULL, CONSENSUS_FOUND, &failure);
}

static int tear_down(void **state)
{
    (void)state;
    consensus_stop(&enrolment.consensus);
    return remove_directory(home.path) || uv_loop_close(&loop);
}

static void a_learner_begins_again_with_an_empty_log(void **state)
{
    (void)state;
    assert_int_not_equal(raft_last_index(&enrolment.consensus.raft), 0);
    enrolment.next = (struct recovery){.count = 1, .kept = 0x2};
    assert_true(enrolment_restart(&enrolment, &failure));
    assert_int_equal(raft_last_index(&enrolment.consensus.raft), 0);
    assert_int_equal(raft_state(&enrolment.consensus.raft), RAFT_FOLLOWER);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(a_learner_begins_again_with_an_empty_log, set_up,
                                        tear_down),
    };

    if (!can_run_on_files())
        return EXIT_SKIPPED;
    return cmocka_run_group_tests(tests, NULL, NULL);
}
