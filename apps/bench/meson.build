bench_needs = [client_dep, cli_dep, workloads_dep, dataplane_dep, dependency('libedit')]

# All but main(), so that the same runs can be made on a simulated cluster.
bench_lib = static_library('bench',
  files(
    'caller.c',
    'check_counter.c',
    'check_tpcc.c',
    'command_latency.c',
    'command_prompt.c',
    'command_run.c',
    'job.c',
    'load.c',
    'monitor.c',
    'options.c',
    'port.c',
    'report.c',
    'report_text.c',
    'run.c',
    'session.c',
    'settings.c',
    'stats.c',
  ),
  dependencies: bench_needs)

bench_dep = declare_dependency(link_with: bench_lib, dependencies: bench_needs)

scar_bench = executable('scar-bench', 'main.c', dependencies: bench_dep, install: true)
