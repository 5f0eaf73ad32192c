#include "ctrl/host/disk_threads.h"

#include <errno.h>

#define THREAD_NAME_MAX 16

static void *run(void *argument)
{
    struct disk_thread *thread = argument;
    char name[THREAD_NAME_MAX];

    snprintf(name, sizeof(name), "disk-%u", thread->lcore);
    pthread_setname_np(pthread_self(), name);
    for (;;) {
        doorbell_answer(&thread->doorbell);
        if (atomic_load(&thread->stopping))
            return NULL;
        if (!node_disk_poll(thread->node, thread->lcore))
            doorbell_sleep(&thread->doorbell, -1, RPC_NEVER);
    }
}

static int launch(struct disk_thread *thread, struct node *node, unsigned lcore)
{
    thread->node = node;
    thread->lcore = lcore;
    if (!doorbell_open(&thread->doorbell))
        return errno;

    int error = pthread_create(&thread->thread, NULL, run, thread);

    if (error != 0)
        doorbell_close(&thread->doorbell);
    return error;
}

bool disk_threads_start(struct disk_threads *threads, struct node *node, unsigned lcores,
                        struct failure *failure)
{
    for (; threads->running < lcores; threads->running++) {
        int error = launch(&threads->each[threads->running], node, threads->running);

        if (error != 0)
            return FAIL(failure, "cannot start a disk thread: %s", strerror(error));
    }
    return true;
}

void disk_threads_stop(struct disk_threads *threads)
{
    for (; threads->running > 0; threads->running--) {
        struct disk_thread *thread = &threads->each[threads->running - 1];

        atomic_store(&thread->stopping, true);
        doorbell_ring(&thread->doorbell);
        pthread_join(thread->thread, NULL);
        doorbell_close(&thread->doorbell);
    }
}
