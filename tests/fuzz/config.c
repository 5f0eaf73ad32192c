/* The configuration file, and key files. */
#include "ctrl/config/config.h"
#include "dataplane/rpc/key_file.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct config config;
    struct failure failure = {0};
    struct rpc_key key;

    if (key_file_parse(&key, data, size, &failure))
        assert(key.role != RPC_ROLE_NONE);
    if (config_parse(&config, "scard.conf", data, size, &failure))
        assert(config.node.self < config.node.node_count && config.node.lcores >= 1);
    else
        assert(strstr(failure.text, "scard.conf") != NULL);
    return 0;
}
