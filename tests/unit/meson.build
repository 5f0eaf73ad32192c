
test('wire', executable('test_wire', 'test_wire.c', dependencies: [wire_dep, cmocka_dep]))

rpc_net_lib = static_library('rpc_net', 'rpc_net.c', dependencies: [rpc_dep, cmocka_dep])
foreach name : ['rpc_links', 'rpc_packets', 'rpc_stream']
  test(name, executable('test_' + name, 'test_@0@.c'.format(name),
    link_with: rpc_net_lib, dependencies: [rpc_dep, cmocka_dep]), timeout: 120)
endforeach

mock_cluster_lib = static_library('mock_cluster', 'mock_cluster.c',
  dependencies: [client_dep, cmocka_dep])
foreach name : ['client_admin', 'client_retries', 'client_transactions']
  test(name, executable('test_' + name, 'test_@0@.c'.format(name),
    link_with: mock_cluster_lib, dependencies: [client_dep, cmocka_dep]), timeout: 120)
endforeach
