/*
 * Preloaded into scard, brings on what takes Raft long or takes another release. It keeps so few
 * entries that a leader soon has to send snapshots. While the file $ODD_RAFT_LATER exists, it
 * proposes entries in an envelope of the next version; and while $ODD_RAFT_LATER_VIEW does, views
 * of the next format.
 */
#include <dlfcn.h>
#include <raft.h>
#include <stdlib.h>
#include <unistd.h>

#define FEW_ENTRIES 16
#define ENVELOPE_HEADER 8

#define REAL(function) ((__typeof__(&(function)))dlsym(RTLD_NEXT, #function))

void raft_set_snapshot_threshold(struct raft *r, unsigned n)
{
    (void)n;
    REAL(raft_set_snapshot_threshold)(r, FEW_ENTRIES);
}

void raft_set_snapshot_trailing(struct raft *r, unsigned n)
{
    (void)n;
    REAL(raft_set_snapshot_trailing)(r, FEW_ENTRIES);
}

static int exists(const char *variable)
{
    const char *path = getenv(variable);

    return path != NULL && access(path, F_OK) == 0;
}

int raft_apply(struct raft *r, struct raft_apply *req, const struct raft_buffer bufs[],
               const unsigned n, raft_apply_cb cb)
{
    unsigned char *envelope = bufs[0].base;

    envelope[0] += exists("ODD_RAFT_LATER");
    envelope[ENVELOPE_HEADER] += exists("ODD_RAFT_LATER_VIEW");
    return REAL(raft_apply)(r, req, bufs, n, cb);
}
