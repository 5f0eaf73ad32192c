#include "base/address.h"

#include <arpa/inet.h>
#include <bsd/stdlib.h>
#include <stdio.h>
#include <string.h>

struct address_text ip_text(uint32_t ip)
{
    struct in_addr big = {htonl(ip)};
    struct address_text result;

    inet_ntop(AF_INET, &big, result.text, sizeof(result.text));
    return result;
}

struct address_text address_text(struct address address)
{
    struct address_text result = ip_text(address.ip);
    size_t length = strlen(result.text);

    snprintf(result.text + length, sizeof(result.text) - length, ":%u", address.port);
    return result;
}

bool ip_parse(const char *text, uint32_t *ip)
{
    struct in_addr big;

    if (inet_pton(AF_INET, text, &big) != 1)
        return false;
    *ip = ntohl(big.s_addr);
    return true;
}

bool address_parse(const char *text, uint16_t default_port, struct address *address)
{
    size_t length = strcspn(text, ":");
    char ip[INET_ADDRSTRLEN] = "";

    if (length >= sizeof(ip))
        return false;
    memcpy(ip, text, length);
    address->port = default_port;
    if (text[length] == ':')
        address->port = (uint16_t)strtonum(text + length + 1, 1, UINT16_MAX, NULL);
    return address->port != 0 && ip_parse(ip, &address->ip);
}

struct sockaddr_in address_for_kernel(struct address address)
{
    return (struct sockaddr_in){
        .sin_family = AF_INET,
        .sin_port = htons(address.port),
        .sin_addr.s_addr = htonl(address.ip),
    };
}
