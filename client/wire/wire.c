#include "client/wire/wire.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/invariant.h"

#define REQUEST_SIZE 6
#define IDENTITY_SIZE 28
#define MAP_FIXED_SIZE 69

uint32_t wire_name_id(const char *name)
{
    uint32_t id = (uint32_t)XXH3_64bits(name, strlen(name));

    return id != 0 ? id : 1;
}

static uint32_t tag_hash(const uint8_t *key, size_t key_size)
{
    const uint8_t *open = key_size > 0 ? memchr(key, '{', key_size) : NULL;

    if (open != NULL) {
        const uint8_t *close = memchr(open, '}', key_size - (size_t)(open - key));

        if (close != NULL && close > open + 1)
            return (uint32_t)XXH3_64bits(open + 1, (size_t)(close - open - 1));
    }
    return (uint32_t)XXH3_64bits(key, key_size);
}

unsigned wire_partition_of(enum wire_placement placement, unsigned prefix_size, unsigned partitions,
                           const uint8_t *key, size_t key_size)
{
    uint32_t number = 0;

    assert(partitions > 0);
    if (placement != WIRE_PLACE_PREFIX)
        return tag_hash(key, key_size) % partitions;
    if (key_size >= sizeof(number) && prefix_size >= 1 && prefix_size <= sizeof(number))
        return wire_prefix_partition(prefix_size, partitions, key);
    for (size_t i = 0; i < prefix_size && i < key_size; i++)
        number = number << 8 | key[i];
    return number % partitions;
}

static bool has_identity(uint8_t kind)
{
    return kind == WIRE_COMMIT || kind == WIRE_CALL;
}

size_t wire_request_size(const struct wire_request *request)
{
    return REQUEST_SIZE + (has_identity(request->kind) ? IDENTITY_SIZE : 0);
}

uint8_t *wire_put_request(uint8_t *at, const struct wire_request *request)
{
    at = put_u8(at, request->kind);
    at = put_u8(at, request->flags);
    at = put_u32(at, request->tag);
    if (!has_identity(request->kind))
        return at;
    at = put_u64(at, request->identity.client);
    at = put_u64(at, request->identity.sequence);
    at = put_u64(at, request->identity.born);
    at = put_u16(at, request->identity.slot);
    return put_u16(at, request->identity.home);
}

bool wire_get_request(struct reader *reader, struct wire_request *request)
{
    *request = (struct wire_request){.kind = get_u8(reader)};
    request->flags = get_u8(reader);
    request->tag = get_u32(reader);
    if (has_identity(request->kind)) {
        request->identity.client = get_u64(reader);
        request->identity.sequence = get_u64(reader);
        request->identity.born = get_u64(reader);
        request->identity.slot = get_u16(reader);
        request->identity.home = get_u16(reader);
    }
    return !reader->failed;
}

uint8_t *wire_put_reply(uint8_t *at, const struct wire_reply *reply)
{
    at = put_u8(at, reply->status);
    at = put_u8(at, reply->flags);
    at = put_u32(at, reply->tag);
    at = put_u32(at, reply->view);
    return put_u64(at, reply->epoch);
}

bool wire_get_reply(struct reader *reader, struct wire_reply *reply)
{
    reply->status = get_u8(reader);
    reply->flags = get_u8(reader);
    reply->tag = get_u32(reader);
    reply->view = get_u32(reader);
    reply->epoch = get_u64(reader);
    return !reader->failed;
}

size_t wire_entry_size(const struct wire_entry *entry)
{
    size_t size = 7 + (size_t)entry->key_size;

    if (entry->operations & WIRE_CHECK)
        size += 8;
    if (entry->operations & WIRE_PUT)
        size += 4 + (size_t)entry->value_size;
    return size;
}

uint8_t *wire_put_entry(uint8_t *at, const struct wire_entry *entry)
{
    at = put_u8(at, entry->operations);
    at = put_u32(at, entry->table);
    at = put_u16(at, entry->key_size);
    at = put_bytes(at, entry->key, entry->key_size);
    if (entry->operations & WIRE_CHECK)
        at = put_u64(at, entry->version);
    if (entry->operations & WIRE_PUT) {
        at = put_u32(at, entry->value_size);
        at = put_bytes(at, entry->value, entry->value_size);
    }
    return at;
}

bool wire_get_entry(struct reader *reader, struct wire_entry *entry)
{
    *entry = (struct wire_entry){.operations = get_u8(reader)};
    entry->table = get_u32(reader);
    entry->key_size = get_u16(reader);
    entry->key = get_bytes(reader, entry->key_size);
    if (entry->operations & WIRE_CHECK)
        entry->version = get_u64(reader);
    if (entry->operations & WIRE_PUT) {
        entry->value_size = get_u32(reader);
        entry->value = get_bytes(reader, entry->value_size);
    }
    return !reader->failed;
}

size_t wire_row_size(const struct wire_row *row)
{
    return 20 + (size_t)row->value_size;
}

uint8_t *wire_put_row(uint8_t *at, const struct wire_row *row)
{
    at = put_u64(at, row->version);
    at = put_u64(at, row->epoch);
    at = put_u32(at, row->value_size);
    return put_bytes(at, row->value, row->value_size);
}

bool wire_get_row(struct reader *reader, struct wire_row *row)
{
    row->version = get_u64(reader);
    row->epoch = get_u64(reader);
    row->value_size = get_u32(reader);
    row->value = get_bytes(reader, row->value_size);
    return !reader->failed;
}

size_t wire_counter_size(const struct wire_counter *counter)
{
    return 9 + (size_t)counter->name_size;
}

uint8_t *wire_put_counter(uint8_t *at, const struct wire_counter *counter)
{
    at = put_u8(at, counter->name_size);
    at = put_bytes(at, counter->name, counter->name_size);
    return put_u64(at, counter->value);
}

bool wire_get_counter(struct reader *reader, struct wire_counter *counter)
{
    counter->name_size = get_u8(reader);
    counter->name = (const char *)get_bytes(reader, counter->name_size);
    counter->value = get_u64(reader);
    return !reader->failed;
}

uint8_t *wire_put_verdict(uint8_t *at, const struct wire_verdict *verdict)
{
    at = put_u64(at, verdict->cursor);
    at = put_u64(at, verdict->rows);
    at = put_u64(at, verdict->checksum);
    at = put_u64(at, verdict->compared);
    return put_u64(at, verdict->differing);
}

bool wire_get_verdict(struct reader *reader, struct wire_verdict *verdict)
{
    verdict->cursor = get_u64(reader);
    verdict->rows = get_u64(reader);
    verdict->checksum = get_u64(reader);
    verdict->compared = get_u64(reader);
    verdict->differing = get_u64(reader);
    return !reader->failed;
}

size_t wire_load_size(const struct wire_load *load)
{
    return 28 + (size_t)load->parameters_size;
}

uint8_t *wire_put_load(uint8_t *at, const struct wire_load *load)
{
    at = put_u32(at, load->generator);
    at = put_u32(at, load->inflight);
    at = put_u32(at, load->duration_ms);
    at = put_u32(at, load->rate_per_s);
    at = put_u64(at, load->seed);
    at = put_u32(at, load->parameters_size);
    return put_bytes(at, load->parameters, load->parameters_size);
}

bool wire_get_load(struct reader *reader, struct wire_load *load)
{
    load->generator = get_u32(reader);
    load->inflight = get_u32(reader);
    load->duration_ms = get_u32(reader);
    load->rate_per_s = get_u32(reader);
    load->seed = get_u64(reader);
    load->parameters_size = get_u32(reader);
    load->parameters = get_bytes(reader, load->parameters_size);
    return !reader->failed;
}

uint8_t *wire_put_scan(uint8_t *at, const struct wire_scan *scan)
{
    at = put_u32(at, scan->table);
    at = put_u16(at, scan->partition);
    at = put_u8(at, scan->want);
    at = put_u32(at, scan->page_size);
    return put_u64(at, scan->cursor);
}

bool wire_get_scan(struct reader *reader, struct wire_scan *scan)
{
    scan->table = get_u32(reader);
    scan->partition = get_u16(reader);
    scan->want = get_u8(reader);
    scan->page_size = get_u32(reader);
    scan->cursor = get_u64(reader);
    return !reader->failed;
}

uint8_t *wire_put_address(uint8_t *at, struct address address)
{
    return put_u16(put_u32(at, address.ip), address.port);
}

struct address wire_get_address(struct reader *reader)
{
    struct address address = {.ip = get_u32(reader)};

    address.port = get_u16(reader);
    return address;
}

uint8_t *wire_put_order(uint8_t *at, const struct wire_order *order)
{
    at = put_u8(at, order->action);
    at = put_u8(at, order->node);
    at = wire_put_address(at, order->address);
    at = wire_put_address(at, order->management);
    return put_u64(at, order->keep);
}

bool wire_get_order(struct reader *reader, struct wire_order *order)
{
    order->action = get_u8(reader);
    order->node = get_u8(reader);
    order->address = wire_get_address(reader);
    order->management = wire_get_address(reader);
    order->keep = get_u64(reader);
    return !reader->failed;
}

static uint8_t *put_text(uint8_t *at, const char *text)
{
    size_t size = strlen(text);

    return put_bytes(put_u8(at, (uint8_t)size), text, size);
}

static bool get_text(struct reader *reader, char *text, size_t capacity)
{
    size_t size = get_u8(reader);
    const uint8_t *bytes = get_bytes(reader, size);

    if (bytes == NULL || size >= capacity)
        return false;
    memcpy(text, bytes, size);
    text[size] = '\0';
    return true;
}

size_t wire_map_size(const struct wire_map *map)
{
    size_t size = MAP_FIXED_SIZE + 1 + strlen(map->protocol) + 1 + strlen(map->reason);

    size += (size_t)map->node_count * 12 + ((size_t)map->partitions + map->lcores) * 17;
    for (unsigned i = 0; i < map->table_count; i++)
        size += 3 + strlen(map->tables[i].name);
    return size;
}

uint8_t *wire_put_map(uint8_t *at, const struct wire_map *map)
{
    at = put_u32(at, map->view);
    at = put_u8(at, map->self);
    at = put_u8(at, map->node_count);
    at = put_u8(at, map->lcores);
    at = put_u8(at, map->replicas);
    at = put_u16(at, map->partitions);
    at = put_u8(at, map->table_count);
    at = put_u64(at, map->members);
    at = put_u64(at, map->reachable);
    at = put_text(at, map->protocol);
    at = put_text(at, map->reason);
    for (unsigned i = 0; i < map->node_count; i++)
        at = wire_put_address(at, map->nodes[i]);
    for (unsigned i = 0; i < (unsigned)map->partitions + map->lcores; i++) {
        at = put_u64(at, map->placement[i].replicas);
        at = put_u64(at, map->placement[i].joining);
        at = put_u8(at, map->placement[i].primary);
    }
    for (unsigned i = 0; i < map->table_count; i++) {
        at = put_text(at, map->tables[i].name);
        at = put_u8(at, map->tables[i].placement);
        at = put_u8(at, map->tables[i].prefix_size);
    }
    at = put_u64(at, map->voters);
    at = put_u64(at, map->invited);
    at = put_u64(at, map->draining);
    at = put_u64(at, map->leaving);
    at = put_u8(at, map->on_disk);
    at = put_u64(at, map->raft_voters);
    at = put_u8(at, map->raft_leader);
    for (unsigned i = 0; i < map->node_count; i++)
        at = wire_put_address(at, map->management[i]);
    return at;
}

static bool get_map_shape(struct reader *reader, struct wire_map *map)
{
    map->view = get_u32(reader);
    map->self = get_u8(reader);
    map->node_count = get_u8(reader);
    map->lcores = get_u8(reader);
    map->replicas = get_u8(reader);
    map->partitions = get_u16(reader);
    map->table_count = get_u8(reader);
    map->members = get_u64(reader);
    map->reachable = get_u64(reader);
    return map->self < map->node_count && map->node_count <= WIRE_NODES_MAX && map->lcores >= 1 &&
           map->lcores <= WIRE_LCORES_MAX && map->partitions >= 1 &&
           map->partitions <= WIRE_PARTITIONS_MAX;
}

/* Bytes after the last field are ignored, so that a later release can add fields. */
bool wire_get_map(struct reader *reader, struct wire_map *map)
{
    if (!get_map_shape(reader, map) || !get_text(reader, map->protocol, sizeof(map->protocol)) ||
        !get_text(reader, map->reason, sizeof(map->reason)))
        return false;
    for (unsigned i = 0; i < map->node_count; i++)
        map->nodes[i] = wire_get_address(reader);
    for (unsigned i = 0; i < (unsigned)map->partitions + map->lcores; i++) {
        map->placement[i].replicas = get_u64(reader);
        map->placement[i].joining = get_u64(reader);
        map->placement[i].primary = get_u8(reader);
        if (map->placement[i].primary >= map->node_count)
            return false;
    }
    for (unsigned i = 0; i < map->table_count; i++) {
        if (!get_text(reader, map->tables[i].name, sizeof(map->tables[i].name)))
            return false;
        map->tables[i].placement = get_u8(reader);
        map->tables[i].prefix_size = get_u8(reader);
    }
    map->voters = get_u64(reader);
    map->invited = get_u64(reader);
    map->draining = get_u64(reader);
    map->leaving = get_u64(reader);
    map->on_disk = get_u8(reader);
    map->raft_voters = get_u64(reader);
    map->raft_leader = get_u8(reader);
    for (unsigned i = 0; i < map->node_count; i++)
        map->management[i] = wire_get_address(reader);
    return !reader->failed;
}
