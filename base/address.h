/* IPv4 addresses with ports: as text, and as the kernel takes them. */
#pragma once

#include <netinet/in.h>

#include "dataplane/rpc/rpc.h"

/* Returned by value, so that a call can stand among printf()'s arguments. */
struct address_text {
    char text[sizeof("255.255.255.255:65535")];
};

struct address_text ip_text(uint32_t ip);
struct address_text address_text(struct rpc_address address);

bool ip_parse(const char *text, uint32_t *ip);

/* Takes "IP:PORT", or "IP" if `default_port` is not 0. */
bool address_parse(const char *text, uint16_t default_port, struct rpc_address *address);

struct sockaddr_in address_for_kernel(struct rpc_address address);
