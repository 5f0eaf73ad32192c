libraft_dep = dependency('raft')
if libraft_dep.version().version_compare('>= 0.22.1')
  libraft_series = '0_22'
elif libraft_dep.version().startswith('0.15.')
  libraft_series = '0_15'
else
  # 0.22.0 can free a batch of entries twice.
  error('SCAR needs libraft 0.15 (Debian 12), or 0.22.1 or later (Debian 13), and this system has',
    libraft_dep.version())
endif

raft_needs = [base_dep, libraft_dep, dependency('libuv')]
consensus_lib = static_library('consensus',
  'consensus.c', 'enrolment.c', 'envelope.c', 'libraft_@0@.c'.format(libraft_series),
  'raft_greeting.c', 'raft_guard.c', 'raft_guard_disk.c', 'raft_guard_requests.c',
  'raft_outline.c', 'raft_proof.c', 'raft_servers.c', 'raft_transport.c', 'raft_tunnel.c',
  'voters.c',
  dependencies: [raft_needs, bsd_dep, sodium_dep, xxhash_dep])
consensus_dep = declare_dependency(link_with: consensus_lib, dependencies: raft_needs)
