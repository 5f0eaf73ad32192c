# What hosts a node in the real world. The configuration needs no DPDK, libuv or libraft.
config_lib = static_library('config',
  'address.c', 'config.c', 'config_rules.c', 'settings.c', 'values.c',
  dependencies: [net_dep, bsd_dep, text_dep, dependency('inih')])
config_dep = declare_dependency(link_with: config_lib, dependencies: [net_dep, rpc_dep, node_dep])

monitor_dep = [dependency('libmicrohttpd'), dependency('jansson'), thread_dep]
monitor_lib = static_library('monitor',
  'http.c', 'metric_names.c', 'metrics.c', 'monitor.c', 'sampler.c', 'telemetry.c',
  include_directories: root_include, dependencies: monitor_dep)

raft_dep = [dependency('raft'), dependency('libuv')]
host_lib = static_library('host',
  'consensus.c', 'control_thread.c', 'data_dir.c',
  'disk_threads.c', 'enrolment.c', 'log.c', 'log_files.c', 'modules.c', 'raft_guard.c',
  'raft_log.c', 'raft_proof.c', 'raft_transport.c', 'raft_tunnel.c', 'server.c', 'voters.c',
  include_directories: root_include,
  dependencies: [raft_dep, bsd_dep, sodium_dep, xxhash_dep, dependency('dl'),
    dependency('libsystemd')])
host_dep = declare_dependency(link_with: [host_lib, monitor_lib],
  dependencies: [config_dep, dataplane_dep, raft_dep, monitor_dep])
