install_headers('scar_procedure.h')

txn_lib = static_library('txn',
  'at_most_once.c', 'backoff.c', 'catalog.c', 'clients.c', 'commit.c', 'engine.c', 'execute.c',
  'interactive.c', 'load.c', 'options.c', 'outbox.c', 'peers.c', 'procedure.c', 'receive.c',
  'replica.c', 'row_sets.c', 'scan_page.c', 'terms.c',
  include_directories: root_include, dependencies: [bsd_dep, xxhash_dep])
txn_dep = declare_dependency(link_with: txn_lib, dependencies: [store_dep, wire_dep, rpc_dep])
