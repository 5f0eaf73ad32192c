subdir('rpc')

# Files that people write, keys among them. libscar reads those too.
text_lib = static_library('text', 'key_file.c', 'text.c',
  include_directories: root_include, dependencies: sodium_dep,
  pic: true, gnu_symbol_visibility: 'hidden')
text_dep = declare_dependency(link_with: text_lib, include_directories: root_include)

# What needs no DPDK, so that it can be tested and fuzzed anywhere.
net_lib = static_library('net', 'arp.c', 'doorbell.c', 'frame.c', include_directories: root_include)
net_dep = declare_dependency(link_with: net_lib, include_directories: root_include)

# DPDK's flags stay inside: they would raise the instruction set of whatever includes our headers.
dpdk_dep = dependency('libdpdk', include_type: 'system')
dataplane_lib = static_library('dataplane',
  'dataplane.c', 'eal.c', 'lcore.c', 'port.c', 'port_flow.c', 'port_wait.c', 'receive.c',
  'telemetry.c', 'transmit.c',
  c_args: '-DALLOW_EXPERIMENTAL_API',
  dependencies: [net_dep, dpdk_dep, bsd_dep, thread_dep])
dataplane_dep = declare_dependency(link_with: dataplane_lib, dependencies: net_dep)
