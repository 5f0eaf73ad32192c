# The state machines, which do no I/O: what scard and the simulator share.
node_sources = files('heartbeat.c', 'node.c', 'roster.c', 'shared.c', 'version.c', 'view.c')
subdir('disk')
subdir('lcore')
subdir('membership')
node_lib = static_library('node', node_sources, dependencies: [base_dep, bsd_dep, xxhash_dep])
node_dep = declare_dependency(link_with: node_lib, dependencies: txn_dep)

subdir('config')
subdir('metrics')
subdir('raft')
subdir('host')
