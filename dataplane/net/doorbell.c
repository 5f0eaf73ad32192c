#include "dataplane/net/doorbell.h"

#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/units.h"

bool doorbell_open(struct doorbell *doorbell)
{
    atomic_init(&doorbell->state, DOORBELL_QUIET);
    doorbell->fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    return doorbell->fd >= 0;
}

void doorbell_close(struct doorbell *doorbell)
{
    close(doorbell->fd);
}

void doorbell_ring(struct doorbell *doorbell)
{
    if (atomic_exchange(&doorbell->state, DOORBELL_RUNG) == DOORBELL_ASLEEP)
        eventfd_write(doorbell->fd, 1);
}

int doorbell_sleep(struct doorbell *doorbell, int fd, uint64_t timeout_ns)
{
    struct pollfd watched[] = {{.fd = doorbell->fd, .events = POLLIN},
                               {.fd = fd, .events = POLLIN}};
    struct timespec timeout = timespec_of_ns(timeout_ns);
    enum doorbell_state expected = DOORBELL_QUIET;
    eventfd_t rings;

    if (!atomic_compare_exchange_strong(&doorbell->state, &expected, DOORBELL_ASLEEP))
        return 0;
    ppoll(watched, 2, &timeout, NULL);

    /* A ring stays for doorbell_answer(). One whose write comes late ends the next sleep early. */
    expected = DOORBELL_ASLEEP;
    atomic_compare_exchange_strong(&doorbell->state, &expected, DOORBELL_QUIET);
    if (watched[0].revents != 0)
        eventfd_read(doorbell->fd, &rings);
    return watched[1].revents;
}
