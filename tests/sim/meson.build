simulator = executable('scar-sim',
  'batch.c', 'checks.c', 'client.c', 'coverage.c', 'faults.c', 'interactive.c', 'job.c',
  'machine.c', 'main.c', 'network.c', 'observer.c', 'plan.c', 'procedures.c', 'raft.c',
  'scenario.c', 'sim.c', 'views.c', 'workload.c', 'world.c',
  dependencies: [node_dep, client_dep, cli_dep, history_dep, bsd_dep, xxhash_dep])
