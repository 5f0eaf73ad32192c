subdir('backup')

scarctl = executable('scarctl', scarctl_backup_sources,
  'commands.c', 'data.c', 'key.c', 'main.c', 'node.c', 'node_json.c', 'orders.c', 'report.c',
  'session.c', 'shell.c', 'status.c', 'status_text.c', 'top.c', 'top_text.c', 'wait_verify.c',
  'words.c',
  dependencies: [client_dep, cli_dep, bsd_dep, xxhash_dep, dependency('libedit')],
  install: true)
