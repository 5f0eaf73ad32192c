/*
 * From "HOST:PORT,HOST:PORT" to the addresses of seed nodes.
 */
#include <bsd/stdlib.h>
#include <netdb.h>
#include <netinet/in.h>
#include <stdio.h>

#include "client/transport.h"

#define DEFAULT_PORT 7400
#define SEPARATORS ", \t\r\n"
#define QUOTED_MAX "100" /* bytes of an address in a message */

enum outcome {
    RESOLVED,
    UNRESOLVED, /* its node may be gone for good, and the others will do */
    MALFORMED,
};

/* Adds every address of the host, so that one name may stand for the whole cluster. */
static enum outcome resolve_seed(char *seed, struct address *seeds, unsigned *count, char *error)
{
    const struct addrinfo hints = {.ai_family = AF_INET, .ai_socktype = SOCK_DGRAM};
    char *colon = strchr(seed, ':');
    uint16_t port =
        colon != NULL ? (uint16_t)strtonum(colon + 1, 1, UINT16_MAX, NULL) : DEFAULT_PORT;
    struct addrinfo *found;
    int status;

    /* The resolver would take a lone number, most likely a port, for an address. */
    if (port == 0 || strspn(seed, "0123456789") == strcspn(seed, ":")) {
        snprintf(error, TRANSPORT_ERROR_MAX,
                 "\"%." QUOTED_MAX
                 "s\" is not HOST:PORT, with an IPv4 host and a port from 1 to %u",
                 seed, UINT16_MAX);
        return MALFORMED;
    }
    if (colon != NULL)
        *colon = '\0';
    status = getaddrinfo(seed, NULL, &hints, &found);
    if (status != 0) {
        snprintf(error, TRANSPORT_ERROR_MAX, "cannot resolve \"%." QUOTED_MAX "s\": %s", seed,
                 gai_strerror(status));
        return UNRESOLVED;
    }
    for (const struct addrinfo *at = found; at != NULL && *count < TRANSPORT_SEEDS_MAX;
         at = at->ai_next) {
        const struct sockaddr_in *address = (const struct sockaddr_in *)at->ai_addr;

        seeds[(*count)++] = (struct address){ntohl(address->sin_addr.s_addr), port};
    }
    freeaddrinfo(found);
    return RESOLVED;
}

unsigned transport_resolve(const char *cluster, struct address *seeds, char *error)
{
    unsigned count = 0;
    char *copy;
    char *rest;

    if (cluster == NULL)
        cluster = getenv("SCAR_CLUSTER");
    copy = strdup(cluster != NULL ? cluster : "");
    snprintf(error, TRANSPORT_ERROR_MAX, "%s",
             copy != NULL ? "no cluster was named: give HOST:PORT,... or set SCAR_CLUSTER to that"
                          : "the client is out of memory");
    if (copy == NULL)
        return 0;
    for (char *seed = strtok_r(copy, SEPARATORS, &rest); seed != NULL;
         seed = strtok_r(NULL, SEPARATORS, &rest)) {
        if (resolve_seed(seed, seeds, &count, error) == MALFORMED) {
            count = 0;
            break;
        }
    }
    free(copy);
    return count;
}
