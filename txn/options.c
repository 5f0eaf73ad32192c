#include "txn/options.h"

const char *protocol_name(enum protocol protocol)
{
    static const char *const names[PROTOCOL_COUNT] = {
        [PROTOCOL_SCAR] = "scar",
        [PROTOCOL_OCC] = "occ",
        [PROTOCOL_S2PL] = "s2pl",
        [PROTOCOL_RC] = "rc",
    };

    return names[protocol];
}
