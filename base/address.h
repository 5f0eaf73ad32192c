/* IPv4 addresses with ports: as text, and as the kernel takes them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct sockaddr_in;

/* In host byte order. */
struct address {
    uint32_t ip;
    uint16_t port;
};

/* Returned by value, so that a call can stand among printf()'s arguments. */
struct address_text {
    char text[sizeof("255.255.255.255:65535")];
};

struct address_text ip_text(uint32_t ip);
struct address_text address_text(struct address address);

bool ip_parse(const char *text, uint32_t *ip);

/* Takes "IP:PORT", or "IP" if `default_port` is not 0. */
bool address_parse(const char *text, uint16_t default_port, struct address *address);

struct sockaddr_in address_for_kernel(struct address address);
