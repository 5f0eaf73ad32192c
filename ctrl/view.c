#include "ctrl/roster.h"

_Static_assert(200 + 28 * WIRE_NODES_MAX + 17 * VIEW_PARTITIONS_MAX <= NODE_ENTRY_MAX,
               "a view must fit in an entry");

void view_copy(struct view *to, const struct view *from)
{
    memcpy(to, from,
           offsetof(struct view, placement) + from->partition_count * sizeof(from->placement[0]));
}

int first_uncovered(const struct view *view, uint64_t nodes)
{
    for (unsigned p = 0; p < view->partition_count; p++)
        if (!(view->placement[p].replicas & nodes))
            return (int)p;
    return -1;
}

size_t view_encode(const struct view *view, uint8_t *entry)
{
    uint8_t *at = put_u8(entry, VIEW_FORMAT);

    at = put_u32(at, view->id);
    at = put_u64(at, view->session);
    at = put_u64(at, view->members);
    at = put_u64(at, view->survivors);
    at = put_u64(at, view->given_up);
    at = put_u64(at, view->committed_through);
    at = put_u64(at, view->first_epoch);
    at = put_u64(at, view->floor);
    at = put_u64(at, view->acknowledged);
    at = put_u8(at, view->epoch_flags);
    at = put_u8(at, view->cold);
    at = roster_put(at, &view->roster);
    FOR_EACH_NODE (node, view->members)
        at = put_u64(put_u64(at, view->incarnations[node]), view->log_ids[node]);
    at = put_u16(at, (uint16_t)view->partition_count);
    for (unsigned p = 0; p < view->partition_count; p++) {
        at = put_u64(at, view->placement[p].replicas);
        at = put_u64(at, view->placement[p].joining);
        at = put_u8(at, view->placement[p].primary);
    }
    return (size_t)(at - entry);
}

unsigned view_peek_format(const uint8_t *entry, size_t size)
{
    return size > 0 ? entry[0] : 0;
}

uint32_t view_peek_id(const uint8_t *entry, size_t size)
{
    struct reader reader = reader_of(entry, size);

    return get_u8(&reader) == VIEW_FORMAT ? get_u32(&reader) : 0;
}

bool view_decode(struct view *view, const uint8_t *entry, size_t size)
{
    struct reader reader = reader_of(entry, size);

    if (get_u8(&reader) != VIEW_FORMAT)
        return false;
    view->id = get_u32(&reader);
    view->session = get_u64(&reader);
    view->members = get_u64(&reader);
    view->survivors = get_u64(&reader);
    view->given_up = get_u64(&reader);
    view->committed_through = get_u64(&reader);
    view->first_epoch = get_u64(&reader);
    view->floor = get_u64(&reader);
    view->acknowledged = get_u64(&reader);
    view->epoch_flags = get_u8(&reader);
    view->cold = get_u8(&reader);
    roster_get(&reader, &view->roster);
    memset(view->incarnations, 0, sizeof(view->incarnations));
    FOR_EACH_NODE (node, view->members) {
        view->incarnations[node] = get_u64(&reader);
        view->log_ids[node] = get_u64(&reader);
    }
    view->partition_count = get_u16(&reader);
    /* Raft may take a snapshot before the first view. */
    if ((view->partition_count == 0 && view->id != 0) ||
        view->partition_count > VIEW_PARTITIONS_MAX || (view->members & ~view->roster.voters) ||
        (view->roster.voters & ~view->roster.leaving) == 0)
        return false;
    for (unsigned p = 0; p < view->partition_count; p++) {
        struct wire_partition *place = &view->placement[p];

        place->replicas = get_u64(&reader);
        place->joining = get_u64(&reader);
        place->primary = get_u8(&reader);
        if (place->primary >= WIRE_NODES_MAX || !has_node(place->replicas, place->primary) ||
            ((place->replicas | place->joining) & ~view->members))
            return false;
    }
    return reader_done(&reader);
}
