executable('scar-sim-bench',
  'arguments.c', 'cluster.c', 'main.c', 'model.c', 'wires.c',
  link_with: world_lib, dependencies: [bench_dep, node_dep, bsd_dep])
