subdir('rpc')
subdir('net')

# DPDK's flags stay inside: they would raise the instruction set of whatever includes our headers.
dpdk_dep = dependency('libdpdk', include_type: 'system')
dataplane_lib = static_library('dataplane',
  'dataplane.c', 'eal.c', 'lcore.c', 'port.c', 'port_flow.c', 'port_wait.c', 'receive.c',
  'telemetry.c', 'transmit.c',
  c_args: '-DALLOW_EXPERIMENTAL_API',
  dependencies: [net_dep, dpdk_dep, bsd_dep, thread_dep])
dataplane_dep = declare_dependency(link_with: dataplane_lib, dependencies: net_dep)
