shared_module('client_module', 'client_module.c',
  name_prefix: '', include_directories: include_directories('../../txn'))
shared_module('faulty_disk', 'faulty_disk.c', name_prefix: '')
shared_module('odd_raft', 'odd_raft.c', name_prefix: '',
  dependencies: [libraft_dep.partial_dependency(compile_args: true), dependency('dl')])
executable('forking_client', 'forking_client.c',
  link_with: libscar, include_directories: include_directories('../../client'))
