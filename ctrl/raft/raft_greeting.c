#include "ctrl/raft/raft_greeting.h"

#define MAGIC "SCARRAFT"
#define MAGIC_SIZE 8
#define FORM_WITHOUT_VERSION 1
#define FORM 2

void raft_greeting_put(uint8_t *at, const struct raft_greeting *greeting)
{
    at = put_bytes(at, MAGIC, MAGIC_SIZE);
    at = put_u8(at, FORM);
    at = put_u8(at, greeting->keyed);
    at = put_u16(at, greeting->address.port);
    at = put_u32(at, greeting->address.ip);
    at = put_u64(at, greeting->cluster_id);
    at = put_u64(at, greeting->node);
    at = put_u64(at, greeting->recovery.count);
    at = put_u64(at, greeting->recovery.kept);
    version_put(at, &greeting->version);
}

size_t raft_greeting_size(const uint8_t *head)
{
    return memcmp(head, MAGIC, MAGIC_SIZE) == 0 && head[MAGIC_SIZE] == FORM
               ? RAFT_GREETING_SIZE
               : RAFT_GREETING_HEAD_SIZE;
}

static bool get(const uint8_t *bytes, struct raft_greeting *greeting)
{
    struct reader reader = reader_of(bytes, raft_greeting_size(bytes));
    const uint8_t *magic = get_bytes(&reader, MAGIC_SIZE);
    uint8_t form = get_u8(&reader);

    greeting->keyed = get_u8(&reader);
    greeting->address.port = get_u16(&reader);
    greeting->address.ip = get_u32(&reader);
    greeting->cluster_id = get_u64(&reader);
    greeting->node = get_u64(&reader);
    greeting->recovery.count = get_u64(&reader);
    greeting->recovery.kept = get_u64(&reader);
    greeting->version =
        form == FORM_WITHOUT_VERSION ? version_of_first_release : version_get(&reader);
    return reader_done(&reader) && memcmp(magic, MAGIC, MAGIC_SIZE) == 0 && greeting->node >= 1 &&
           greeting->node <= WIRE_NODES_MAX;
}

const char *raft_greeting_take(const uint8_t *bytes, const struct raft_greeting *own,
                               struct raft_greeting *theirs, char text[VERSION_REFUSAL_SIZE])
{
    if (!get(bytes, theirs))
        return "it is not a SCAR node";
    if (theirs->cluster_id != own->cluster_id)
        return "its cluster has another name";
    if (theirs->node == own->node)
        return "it has this node's number";
    if (!versions_meet(&theirs->version, &own->version))
        return version_refusal(&own->version, &theirs->version, (unsigned)theirs->node, text);
    if (theirs->keyed != own->keyed)
        return theirs->keyed ? "it has a key, and this node has none" : "it has no key";
    return NULL;
}
