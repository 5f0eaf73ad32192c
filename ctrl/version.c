/* A version is u16 oldest, u16 newest, and the release's name, padded with zeros. */
#include "ctrl/version.h"

#include <stdio.h>

#define RELEASE_CHARACTERS "0123456789abcdefghijklmnopqrstuvwxyz.+-~"

_Static_assert(sizeof(SCAR_VERSION) <= RELEASE_NAME_MAX + 1, "the release's name is too long");

const struct version version_of_this_build = {PRIVATE_VERSION_OLDEST, PRIVATE_VERSION,
                                              SCAR_VERSION};
const struct version version_of_first_release = {1, 1, "0.1.0"};

uint8_t *version_put(uint8_t *at, const struct version *version)
{
    at = put_u16(put_u16(at, version->oldest), version->newest);
    memset(at, 0, RELEASE_NAME_MAX);
    put_bytes(at, version->release, strlen(version->release));
    return at + RELEASE_NAME_MAX;
}

struct version version_get(struct reader *reader)
{
    struct version version = {.oldest = get_u16(reader)};

    version.newest = get_u16(reader);

    const uint8_t *name = get_bytes(reader, RELEASE_NAME_MAX);

    for (unsigned i = 0; name != NULL && i < RELEASE_NAME_MAX && name[i] != 0; i++)
        version.release[i] = strchr(RELEASE_CHARACTERS, name[i]) != NULL ? (char)name[i] : '?';
    reader->failed |= version.oldest == 0 || version.oldest > version.newest;
    return version;
}

const char *version_refusal(const struct version *own, const struct version *other, unsigned node,
                            char text[VERSION_REFUSAL_SIZE])
{
    snprintf(text, VERSION_REFUSAL_SIZE,
             "node %u runs SCAR %s and this node runs %s, which cannot work together (private "
             "versions %u-%u and %u-%u): stop all nodes, and start one release on all",
             node, other->release, own->release, other->oldest, other->newest, own->oldest,
             own->newest);
    return text;
}
