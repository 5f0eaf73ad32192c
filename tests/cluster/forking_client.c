/* Uses one client on both sides of forks, as its argument says. It exits with 0 if all is well. */
#include <assert.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "scar.h"

#define CHILDREN 8

static struct scar_client *client;

static void put(const char *key)
{
    if (scar_put(client, NULL, key, strlen(key), key, strlen(key)) != SCAR_OK) {
        fprintf(stderr, "%s: %s\n", key, scar_error(client));
        exit(1);
    }
}

static bool has(const char *key)
{
    struct scar_value value;
    enum scar_status status = scar_get(client, NULL, key, strlen(key), &value);

    assert(status == SCAR_OK);
    assert(value.data == NULL || memcmp(value.data, key, strlen(key)) == 0);
    return value.data != NULL;
}

static void await_child(void)
{
    int status = 1;

    wait(&status);
    assert(status == 0);
}

static void note_status(void *status, const struct scar_result *result)
{
    *(int *)status = (int)scar_result_status(result);
}

static void drain(void)
{
    while (scar_poll(client, -1) > 0)
        continue;
}

/* The keys share a partition, so that children who shared an identity would share a record. */
static void write_side_by_side(pid_t (*split)(void), const char *prefix)
{
    char key[32];

    for (int i = 0; i < CHILDREN; i++) {
        snprintf(key, sizeof(key), "{fork}%s %d", prefix, i);
        if (split() != 0)
            continue;
        /* After a fork that runs no handlers, only a poll notices. */
        if (split != fork)
            scar_poll(client, 0);
        put(key);
        assert(has(key));
        scar_close(client);
        exit(0);
    }
    put("{fork}parent");
    for (int i = 0; i < CHILDREN; i++)
        await_child();
    for (int i = 0; i < CHILDREN; i++) {
        snprintf(key, sizeof(key), "{fork}%s %d", prefix, i);
        assert(has(key));
    }
}

static void never_succeed_falsely(void)
{
    for (int i = 0; i < CHILDREN; i++) {
        char key[32];
        int size = snprintf(key, sizeof(key), "{fork}unnoticed %d", i);
        int status = 0;

        if (_Fork() == 0)
            _exit(scar_put(client, NULL, key, (size_t)size, key, (size_t)size));
        wait(&status);
        assert(WEXITSTATUS(status) == SCAR_OK ? has(key) : WEXITSTATUS(status) == SCAR_UNKNOWN);
    }
}

static void leave_what_is_open_to_the_parent(void)
{
    struct scar_tx *tx = NULL;
    int written = -1;
    int fetched = -1;

    scar_begin(client, SCAR_SERIALIZABLE, &tx);
    scar_tx_put(tx, NULL, "in tx", 5, "in tx", 5);
    scar_put_async(client, NULL, "queued", 6, "queued", 6, note_status, &written);
    scar_get_async(client, NULL, "queued", 6, note_status, &fetched);
    if (fork() == 0) {
        put("child");
        drain();
        assert(written == SCAR_UNKNOWN && fetched == SCAR_UNAVAILABLE);
        assert(scar_tx_commit(tx) == SCAR_INVALID && strstr(scar_error(client), "fork") != NULL);
        assert(!has("in tx") && !has("queued"));
        scar_close(client);
        exit(0);
    }
    await_child();
    drain();
    assert(written == SCAR_OK && fetched == SCAR_OK && scar_tx_commit(tx) == SCAR_OK);
    assert(has("in tx") && has("queued") && has("child"));
}

static void leave_other_descriptors_alone(void)
{
    if (fork() == 0) {
        int number = scar_fd(client);

        dup2(open("/dev/null", O_WRONLY), number);
        put("daemon");
        assert(scar_fd(client) != number);
        scar_close(client);
        _exit(write(number, "", 1) != 1);
    }
    await_child();
    assert(has("daemon"));
}

static void close_in_a_child(void)
{
    if (fork() == 0) {
        scar_close(client);
        exit(0);
    }
    await_child();
}

int main(int argc, char **argv)
{
    client = scar_create();
    scar_set_timeout_ms(client, 60000);
    if (argc != 2 || scar_connect(client, NULL) != SCAR_OK)
        return 2;
    put("{fork}before");
    if (strcmp(argv[1], "writers") == 0)
        write_side_by_side(fork, "forked");
    else if (strcmp(argv[1], "no-handlers") == 0)
        write_side_by_side(_Fork, "polled");
    else if (strcmp(argv[1], "unnoticed") == 0)
        never_succeed_falsely();
    else if (strcmp(argv[1], "open") == 0)
        leave_what_is_open_to_the_parent();
    else if (strcmp(argv[1], "daemon") == 0)
        leave_other_descriptors_alone();
    else
        close_in_a_child();
    put("{fork}after");
    scar_close(client);
    return 0;
}
