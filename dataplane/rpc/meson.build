# The reliable RPC and its keys. The daemon, libscar and the simulator all share it.
sodium_dep = dependency('libsodium')
rpc_lib = static_library('rpc',
  'auth.c', 'endpoint.c', 'handshake.c', 'key.c', 'key_file.c', 'link.c', 'packet.c', 'path.c',
  'queue.c', 'quota.c', 'receiver.c', 'sender.c', 'timers.c',
  dependencies: [base_dep, sodium_dep, xxhash_dep.partial_dependency(compile_args: true)],
  pic: true, gnu_symbol_visibility: 'hidden')
rpc_dep = declare_dependency(link_with: rpc_lib, dependencies: base_dep)
