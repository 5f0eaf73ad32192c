# Generators and procedures are in separate files, so a program that names only generators links
# without the transaction engine.
workloads_lib = static_library('workloads',
  files(
    'counter_generator.c',
    'counter_procedure.c',
    'modules.c',
    'rows_generators.c',
    'rows_procedures.c',
    'tpcc_check.c',
    'tpcc_generators.c',
    'tpcc_load.c',
    'tpcc_module.c',
    'tpcc_new_order.c',
    'tpcc_payment.c',
    'workloads.c',
    'zipf.c',
  ),
  include_directories: root_include,
  dependencies: math_dep)

workloads_dep = declare_dependency(
  link_with: workloads_lib,
  include_directories: root_include,
  dependencies: math_dep)
