# Generators and procedures are in separate files, so a program that names only generators links
# without the transaction engine.
workloads_lib = static_library('workloads',
  files(
    'counter_generator.c',
    'counter_procedure.c',
    'modules.c',
    'rows_generators.c',
    'rows_procedures.c',
    'workloads.c',
    'zipf.c',
  ),
  include_directories: root_include,
  dependencies: math_dep)

workloads_dep = declare_dependency(
  link_with: workloads_lib,
  include_directories: root_include,
  dependencies: math_dep)
