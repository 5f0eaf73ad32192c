# The reliable RPC. It does no I/O, so the daemon, libscar and the simulator all share it.
sodium_dep = dependency('libsodium')
rpc_lib = static_library('rpc',
  'auth.c', 'endpoint.c', 'handshake.c', 'key.c', 'link.c', 'packet.c', 'path.c', 'queue.c',
  'quota.c', 'receiver.c', 'sender.c', 'timers.c',
  include_directories: root_include,
  dependencies: [sodium_dep, xxhash_dep.partial_dependency(compile_args: true)],
  pic: true, gnu_symbol_visibility: 'hidden')
rpc_dep = declare_dependency(link_with: rpc_lib, include_directories: root_include)
