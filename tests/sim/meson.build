world_lib = static_library('world', 'world.c', include_directories: root_include)

simulator = executable('scar-sim',
  'ambush.c', 'backup.c', 'batch.c', 'builds.c', 'checks.c', 'client.c', 'coverage.c', 'damage.c',
  'drive.c', 'faults.c', 'harm.c', 'interactive.c', 'job.c', 'machine.c', 'main.c', 'network.c',
  'observer.c', 'operator.c', 'plan.c', 'procedures.c', 'raft.c', 'scenario.c', 'sim.c', 'thread.c',
  'views.c', 'workload.c', link_with: world_lib,
  dependencies: [node_dep, client_dep, cli_dep, history_dep, bsd_dep, xxhash_dep])

test('simulator', simulator, args: ['--seeds', '400'], timeout: 600)
test('simulator replays', simulator, args: ['--first', '401', '--seeds', '30', '--twice'],
  timeout: 600)
test('simulator faults read committed', simulator,
  args: ['--protocol', 'rc', '--judge-rc', '--expect', 'history: '], timeout: 600)

test('breakages apply', find_program('../breakages/run.py'), args: '--check')

# The first release's manual gives scar-sim-bench's path as build/tests/sim/perf/scar-sim-bench.
run_command('sh', '-c', 'mkdir -p "$1" && rm -rf "$1/perf" && ln -s ../perf "$1/perf"', 'sh',
  meson.current_build_dir(), check: true)
