/* The configuration file. */
#include "ctrl/host/config.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct config config;
    struct failure failure = {0};

    if (config_parse(&config, "scard.conf", data, size, &failure))
        assert(config.node.self < config.node.node_count && config.node.lcores >= 1);
    else
        assert(strstr(failure.text, "scard.conf") != NULL);
    return 0;
}
