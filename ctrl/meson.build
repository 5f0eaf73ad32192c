# The state machines, which do no I/O: what scard and the simulator share.
node_lib = static_library('node',
  'admin.c', 'barrier.c', 'catchup.c', 'checkpoint.c', 'control.c', 'cut.c', 'detector.c', 'disk.c',
  'disk_read.c', 'draft.c', 'durability.c', 'explain.c', 'heartbeat.c', 'node.c', 'pin.c',
  'placement.c', 'planner.c', 'recovery.c', 'replay.c', 'roster.c', 'shared.c', 'verify.c',
  'view.c', 'worker.c', 'health.c', 'chores.c', 'freshness.c',
  include_directories: root_include, dependencies: [bsd_dep, xxhash_dep])
node_dep = declare_dependency(link_with: node_lib, dependencies: txn_dep)

subdir('host')
