#include "ctrl/config/settings.h"

#define CHOICES(...) ((const char *const[]){__VA_ARGS__, NULL})
#define IN_CONFIG(field) .offset = offsetof(struct config, field)
#define IN_MEMBER(field) .offset = offsetof(struct config_member, field)
#define IN_TABLE(field) .offset = offsetof(struct config_table, field)

#define MEMORY_MAX (NODE_STORE_MAX * WIRE_LCORES_MAX)
#define YEAR_S (365 * 24 * 3600)

const struct setting scar_settings[] = {
    {"cluster", value_name, IN_CONFIG(cluster), .max = WIRE_NAME_MAX, .example = "production"},
    {"node", value_count, IN_CONFIG(number), .min = 1, .max = WIRE_NODES_MAX, .example = "1"},
    {"join", value_switch, IN_CONFIG(node.joining)},
    {"data_dir", value_text, IN_CONFIG(data_dir), .max = CONFIG_DATA_DIR_MAX,
     .example = "/var/lib/scar"},
    {"key_file", value_text, IN_CONFIG(key_file), .max = CONFIG_LINE_MAX - 1},
    {"insecure", value_switch, IN_CONFIG(insecure)},
    {"durability", value_choice, IN_CONFIG(durability), .choices = CHOICES("memory", "disk"),
     .preset = "disk"},
    {"checkpoint_size", value_size, IN_CONFIG(node.checkpoint_size), .min = 4U << 10,
     .max = NODE_STORE_MAX},

    {"device", value_device, IN_CONFIG(device), .max = CONFIG_DEVICE_MAX - 1},
    {"netmask", value_netmask, IN_CONFIG(prefix_length), .preset = "24"},
    {"gateway", value_ip, IN_CONFIG(gateway)},
    {"mtu", value_count, IN_CONFIG(mtu), .min = DATAPLANE_MTU_MIN, .max = DATAPLANE_MTU_MAX,
     .preset = "1500"},
    {"lcores", value_count, IN_CONFIG(node.lcores), .min = 1, .max = WIRE_LCORES_MAX},
    {"poll", value_choice, IN_CONFIG(poll), .choices = CHOICES("adaptive", "busy"),
     .preset = "adaptive"},
    {"metrics_port", value_count, IN_CONFIG(metrics_port), .max = UINT16_MAX, .preset = "7380"},

    {"memory", value_size, IN_CONFIG(memory), .min = NODE_STORE_MIN, .max = MEMORY_MAX,
     .preset = "1G"},
    {"buffer_memory", value_size, IN_CONFIG(buffer_memory), .min = NODE_BUFFER_MIN,
     .max = MEMORY_MAX},
    {"prefault", value_switch, IN_CONFIG(prefault)},
    {"clients_max", value_count, IN_CONFIG(node.clients_max), .min = 1, .max = 65536},

    {"replicas", value_count, IN_CONFIG(node.replicas), .min = 1, .max = WIRE_NODES_MAX},
    {"partitions", value_count, IN_CONFIG(node.partitions), .min = 1, .max = WIRE_PARTITIONS_MAX},
    {"epoch_ms", value_duration, IN_CONFIG(node.epoch_ns), .min = 1, .max = 10000},
    {"failure_timeout_ms", value_duration, IN_CONFIG(node.failure_timeout_ns), .min = 20,
     .max = 600000},
    {"rebuild_after_s", value_duration, IN_CONFIG(node.rebuild_after_ns), .max = YEAR_S},
    {"forget_after_s", value_duration, IN_CONFIG(node.forget_after_ns), .min = 1, .max = YEAR_S},

    {"protocol", value_choice, IN_CONFIG(node.options.protocol),
     .choices = CHOICES("scar", "occ", "s2pl", "rc")},
    {"local_reads", value_switch, IN_CONFIG(node.options.local_reads)},
    {"local_validation", value_switch, IN_CONFIG(node.options.local_validation)},
    {"timestamp_sync", value_switch, IN_CONFIG(node.options.timestamp_sync)},
    {"parallel_validation", value_switch, IN_CONFIG(node.options.parallel_validation)},
    {"snapshot_reads", value_switch, IN_CONFIG(node.options.snapshot_reads)},
    {"workloads", value_switch, IN_CONFIG(workloads), .preset = "on"},
    {"procedures", value_text, IN_CONFIG(procedures), .max = CONFIG_LINE_MAX - 1},
    {0},
};

_Static_assert(sizeof(scar_settings) / sizeof(scar_settings[0]) <= SETTINGS_MAX, "raise the bound");

const struct setting member_settings[] = {
    {"address", value_address, IN_MEMBER(address), .min = 7400, .example = "10.77.0.1:7400"},
    {"management", value_address, IN_MEMBER(management), .min = 7300, .example = "10.78.0.1:7300"},
    {0},
};

const struct setting table_settings[] = {
    {"placement", value_choice, IN_TABLE(placement),
     .choices = CHOICES("hash", "prefix", "everywhere"), .preset = "hash"},
    {"prefix_size", value_count, IN_TABLE(prefix_size), .min = 1, .max = 4},
    {0},
};
