monitor_needs = [base_dep, dependency('libmicrohttpd'), dependency('jansson'), thread_dep]
monitor_lib = static_library('monitor',
  'http.c', 'metric_names.c', 'metrics.c', 'monitor.c', 'sampler.c', 'telemetry.c',
  dependencies: monitor_needs)
monitor_dep = declare_dependency(link_with: monitor_lib, dependencies: monitor_needs)
