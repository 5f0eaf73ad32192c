
test('text', executable('test_text', 'test_text.c', dependencies: [base_dep, cmocka_dep]))
test('wire', executable('test_wire', 'test_wire.c', dependencies: [wire_dep, cmocka_dep]))

rpc_net_lib = static_library('rpc_net', 'rpc_net.c', dependencies: [rpc_dep, cmocka_dep])
foreach name : ['rpc_keys', 'rpc_links', 'rpc_packets', 'rpc_quota', 'rpc_stream']
  test(name, executable('test_' + name, 'test_@0@.c'.format(name),
    link_with: rpc_net_lib, dependencies: [rpc_dep, cmocka_dep]), timeout: 120)
endforeach

mock_cluster_lib = static_library('mock_cluster', 'mock_cluster.c',
  dependencies: [client_dep, cmocka_dep])
foreach name : ['client_admin', 'client_retries', 'client_transactions']
  test(name, executable('test_' + name, 'test_@0@.c'.format(name),
    link_with: mock_cluster_lib, dependencies: [client_dep, cmocka_dep]), timeout: 120)
endforeach

foreach name : ['arp', 'doorbell', 'frame']
  test(name, executable('test_' + name, 'test_@0@.c'.format(name),
    dependencies: [net_dep, thread_dep, cmocka_dep]), timeout: 300)
endforeach
test('config', executable('test_config', 'test_config.c',
  c_args: '-DEXAMPLE_PATH="@0@"'.format(meson.project_source_root() / 'apps/scard/scard.conf'),
  dependencies: [config_dep, cmocka_dep]))
test('log_lines', executable('test_log_lines', 'test_log_lines.c',
  dependencies: [host_dep, cli_dep, thread_dep, cmocka_dep]))
test('raft_tunnel', executable('test_raft_tunnel', 'test_raft_tunnel.c',
  dependencies: [host_dep, cmocka_dep]))
test('raft_enrolment', executable('test_raft_enrolment', 'test_raft_enrolment.c', 'raft_world.c',
  dependencies: [host_dep, cmocka_dep]))
test('heartbeat_filter', executable('test_heartbeat_filter', 'test_heartbeat_filter.c',
  dependencies: [node_dep, cmocka_dep]))
test('version', executable('test_version', 'test_version.c',
  dependencies: [node_dep, workloads_dep, cmocka_dep]))
foreach name : ['raft_disk', 'raft_guard', 'raft_snapshot', 'raft_version']
  test(name, executable('test_' + name, 'test_@0@.c'.format(name), 'raft_world.c',
    dependencies: [consensus_dep, cmocka_dep]))
endforeach

foreach name : ['zipf', 'generators']
  test(name, executable('test_' + name, 'test_@0@.c'.format(name),
    dependencies: [workloads_dep, cmocka_dep]), timeout: 120)
endforeach

test('store', executable('test_store', 'test_store.c', dependencies: [store_dep, cmocka_dep]))

rig_lib = static_library('rig', 'rig.c', dependencies: [node_dep, cmocka_dep])
foreach name : ['hazards', 'paper', 'backup_pin', 'pressure']
  test(name, executable('test_' + name, 'test_@0@.c'.format(name),
    link_with: rig_lib, dependencies: [node_dep, cmocka_dep]))
endforeach

test('resp_parser', executable('test_resp_parser', 'test_resp_parser.c',
  dependencies: [resp_parser_dep, cmocka_dep]))
