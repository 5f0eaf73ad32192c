executable('scar-sim-bench',
  'sim/arguments.c', 'sim/cluster.c', 'sim/main.c', 'sim/model.c', 'sim/wires.c',
  link_with: world_lib, dependencies: [bench_dep, node_dep, bsd_dep])
