#include "base/nodes.h"

#include <stdio.h>

const char *node_list(uint64_t nodes, char text[NODE_LIST_SIZE])
{
    int size = 0;

    snprintf(text, NODE_LIST_SIZE, "none");
    FOR_EACH_NODE (node, nodes) {
        if (size > NODE_LIST_SIZE - 10) {
            snprintf(text + size, (size_t)(NODE_LIST_SIZE - size), ", ...");
            break;
        }
        size += snprintf(text + size, (size_t)(NODE_LIST_SIZE - size), "%s%u", size > 0 ? ", " : "",
                         (unsigned)node + 1);
    }
    return text;
}
