cli_deps = [base_dep, dependency('jansson'), dependency('libsodium')]
cli_lib = static_library('cli', 'cli.c', 'cli_output.c', 'percentiles.c', 'progress.c',
  include_directories: root_include, dependencies: cli_deps)
cli_dep = declare_dependency(link_with: cli_lib, include_directories: root_include,
  dependencies: cli_deps)
