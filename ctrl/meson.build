# The state machines, which do no I/O: what scard and the simulator share.
node_lib = static_library('node',
  'admin.c', 'barrier.c', 'catchup.c', 'control.c', 'detector.c', 'heartbeat.c', 'node.c',
  'placement.c', 'planner.c', 'recovery.c', 'verify.c', 'view.c', 'worker.c',
  include_directories: root_include, dependencies: [bsd_dep, xxhash_dep])
node_dep = declare_dependency(link_with: node_lib, dependencies: txn_dep)

subdir('host')
