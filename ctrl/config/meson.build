# The configuration needs no DPDK, libuv or libraft.
config_lib = static_library('config', 'config.c', 'config_rules.c', 'settings.c', 'value_parsers.c',
  dependencies: [net_dep, rpc_dep, bsd_dep, dependency('inih')])
config_dep = declare_dependency(link_with: config_lib, dependencies: [net_dep, rpc_dep, node_dep])
