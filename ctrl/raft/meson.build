raft_needs = [base_dep, dependency('raft'), dependency('libuv')]
consensus_lib = static_library('consensus',
  'consensus.c', 'enrolment.c', 'raft_guard.c', 'raft_log.c', 'raft_proof.c', 'raft_transport.c',
  'raft_tunnel.c', 'voters.c',
  dependencies: [raft_needs, bsd_dep, sodium_dep])
consensus_dep = declare_dependency(link_with: consensus_lib, dependencies: raft_needs)
