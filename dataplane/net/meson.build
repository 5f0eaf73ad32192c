# What needs no DPDK, so that it can be tested and fuzzed anywhere.
net_lib = static_library('net', 'arp.c', 'doorbell.c', 'frame.c', dependencies: base_dep)
net_dep = declare_dependency(link_with: net_lib, dependencies: base_dep)
