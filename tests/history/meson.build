history_lib = static_library('history', 'graph.c', 'history.c', 'order.c', 'text.c', 'versions.c',
  include_directories: root_include)
history_dep = declare_dependency(link_with: history_lib, include_directories: root_include)

history_check = executable('scar-history-check', 'main.c', dependencies: history_dep)

test('history', executable('test_history', '../unit/test_history.c',
  dependencies: [history_dep, cmocka_dep]))
