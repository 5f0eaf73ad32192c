# What hosts a node in the real world.
host_lib = static_library('host',
  'control_thread.c', 'data_dir.c', 'disk_threads.c', 'log_files.c', 'modules.c', 'server.c',
  dependencies: [consensus_dep, bsd_dep, xxhash_dep, dependency('dl'), dependency('libsystemd')])
host_dep = declare_dependency(link_with: host_lib,
  dependencies: [consensus_dep, monitor_dep, config_dep, dataplane_dep])
