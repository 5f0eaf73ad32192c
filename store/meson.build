store_lib = static_library('store', 'heap.c', 'index.c', 'log.c', 'log_format.c', 'lookups.c',
  'scan.c', 'store.c',
  dependencies: [base_dep, bsd_dep, xxhash_dep])
store_dep = declare_dependency(link_with: store_lib, dependencies: base_dep)
