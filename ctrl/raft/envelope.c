#include "ctrl/raft/envelope.h"

#include <sys/param.h>
#include <xxhash.h>

#include "base/codec.h"
#include "ctrl/raft/home.h"

#define ENVELOPE_VERSION 1
#define HEADER_SIZE 8
#define CHECKSUM_SIZE 8

bool envelope_seal(struct raft_buffer *envelope, enum envelope_kind kind, const uint8_t *content,
                   size_t size)
{
    size_t end = HEADER_SIZE + roundup(size, 8);

    envelope->len = end + (kind == ENVELOPE_SNAPSHOT ? CHECKSUM_SIZE : 0);
    envelope->base = raft_calloc(1, envelope->len);
    if (envelope->base == NULL)
        return false;
    put_bytes(put_u32(put_u32(envelope->base, ENVELOPE_VERSION), (uint32_t)size), content, size);
    if (kind == ENVELOPE_SNAPSHOT)
        put_u64((uint8_t *)envelope->base + end, XXH3_64bits(content, size));
    return true;
}

const uint8_t *envelope_open(const struct raft_buffer *envelope, enum envelope_kind kind,
                             size_t *size, const char *directory, struct failure *failure)
{
    struct reader reader = reader_of(envelope->base, envelope->len);
    const char *what = kind == ENVELOPE_SNAPSHOT ? "a snapshot" : "an entry";
    uint32_t version = get_u32(&reader);

    *size = get_u32(&reader);

    const uint8_t *content = get_bytes(&reader, roundup(*size, 8));

    if (version > ENVELOPE_VERSION) {
        failure_set(failure,
                    "Raft has %s of version %u, and SCAR " SCAR_VERSION " reads version %u; keep "
                    "%s as it is, and start the release that wrote it or a later one",
                    what, version, ENVELOPE_VERSION, directory);
        return NULL;
    }
    if (version == ENVELOPE_VERSION && !reader.failed &&
        (reader.left == 0 || get_u64(&reader) == XXH3_64bits(content, *size)))
        return content;
    failure_set(failure,
                "Raft has %s that is damaged: it claims version %u, and SCAR " SCAR_VERSION
                " reads version %u. It is in %s; " DATA_DIR_REMEDY,
                what, version, ENVELOPE_VERSION, directory);
    return NULL;
}
