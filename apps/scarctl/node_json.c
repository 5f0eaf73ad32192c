#include "apps/scarctl/node_json.h"

#include <stdio.h>

#include "base/nodes.h"

json_t *json_of_nodes(uint64_t nodes)
{
    json_t *list = json_array();

    FOR_EACH_NODE (node, nodes)
        json_array_append_new(list, json_integer((json_int_t)node + 1));
    return list;
}

void print_nodes(const json_t *nodes)
{
    for (size_t i = 0; i < json_array_size(nodes); i++)
        printf("%s%lld", i > 0 ? ", " : "", json_integer_value(json_array_get(nodes, i)));
}
