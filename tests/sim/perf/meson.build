executable('scar-sim-bench',
  'arguments.c', 'cluster.c', 'main.c', 'model.c', 'wires.c', '../world.c',
  dependencies: [bench_dep, node_dep, bsd_dep])
