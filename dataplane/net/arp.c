#include "dataplane/net/arp.h"

void arp_init(struct arp *arp, const struct arp_host *host)
{
    memset(arp, 0, sizeof(*arp));
    arp->host = *host;
}

static struct arp_neighbour *set_of(struct arp *arp, uint32_t ip)
{
    return arp->sets[(ip * 0x9e3779b1U) >> (32 - ARP_SET_BITS)];
}

static struct arp_neighbour *find(struct arp *arp, uint32_t ip)
{
    struct arp_neighbour *set = set_of(arp, ip);

    for (unsigned way = 0; way < ARP_WAYS; way++) {
        if (set[way].ip == ip)
            return &set[way];
    }
    return NULL;
}

/* A new entry takes the place of the one that we sent to longest ago. */
static struct arp_neighbour *find_or_add(struct arp *arp, uint32_t ip, uint64_t now_ns)
{
    struct arp_neighbour *entry = find(arp, ip);

    if (entry != NULL)
        return entry;

    struct arp_neighbour *set = set_of(arp, ip);

    entry = &set[0];
    for (unsigned way = 1; way < ARP_WAYS; way++) {
        if (set[way].used_ns < entry->used_ns)
            entry = &set[way];
    }
    *entry = (struct arp_neighbour){.ip = ip, .used_ns = now_ns};
    return entry;
}

static void *take_held(struct arp *arp, unsigned index)
{
    void *frame = arp->held[index].frame;

    arp->held_count--;
    memmove(&arp->held[index], &arp->held[index + 1],
            (arp->held_count - index) * sizeof(arp->held[0]));
    return frame;
}

static void drop_held(struct arp *arp, unsigned index)
{
    arp->host.drop(arp->host.context, take_held(arp, index));
}

void arp_clear(struct arp *arp)
{
    while (arp->held_count > 0)
        drop_held(arp, 0);
}

/* Older frames make way, and a silent neighbour's make way only for its own. */
static void hold(struct arp *arp, uint32_t ip, void *frame, uint64_t now_ns)
{
    unsigned waiting = 0;
    unsigned oldest = 0;

    for (unsigned i = arp->held_count; i-- > 0;) {
        if (arp->held[i].ip == ip) {
            waiting++;
            oldest = i;
        }
    }
    if (waiting == ARP_HELD_PER_HOP)
        drop_held(arp, oldest);
    else if (arp->held_count == ARP_HELD_MAX)
        drop_held(arp, 0);
    arp->held[arp->held_count++] = (struct held_frame){frame, ip, now_ns};
}

void arp_send(struct arp *arp, uint32_t ip, void *frame, uint64_t now_ns)
{
    struct arp_neighbour *entry = find_or_add(arp, ip, now_ns);

    entry->used_ns = now_ns;
    if (entry->resolved)
        arp->host.send(arp->host.context, frame, entry->mac);
    else
        hold(arp, ip, frame, now_ns);
    if (now_ns >= entry->ask_at_ns) {
        entry->ask_at_ns = now_ns + ARP_RETRY_NS;
        arp->host.ask(arp->host.context, ip);
    }
}

static void release(struct arp *arp, const struct arp_neighbour *entry, uint64_t now_ns)
{
    for (unsigned i = 0; i < arp->held_count;) {
        if (arp->held[i].ip != entry->ip)
            i++;
        else if (now_ns - arp->held[i].since_ns > ARP_HOLD_NS)
            drop_held(arp, i);
        else
            arp->host.send(arp->host.context, take_held(arp, i), entry->mac);
    }
}

static void resolve(struct arp *arp, struct arp_neighbour *entry, struct mac mac, uint64_t now_ns)
{
    entry->mac = mac;
    entry->ask_at_ns = now_ns + ARP_FRESH_NS;
    if (!entry->resolved) {
        entry->resolved = true;
        release(arp, entry, now_ns);
    }
}

void arp_learn(struct arp *arp, uint32_t ip, struct mac mac, uint64_t now_ns)
{
    if (ip_is_unicast(ip))
        resolve(arp, find_or_add(arp, ip, now_ns), mac, now_ns);
}

void arp_update(struct arp *arp, uint32_t ip, struct mac mac, uint64_t now_ns)
{
    struct arp_neighbour *entry = ip_is_unicast(ip) ? find(arp, ip) : NULL;

    if (entry != NULL)
        resolve(arp, entry, mac, now_ns);
}
