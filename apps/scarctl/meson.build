scarctl = executable('scarctl',
  'commands.c', 'data.c', 'health.c', 'main.c', 'shell.c', 'status.c', 'status_text.c', 'words.c',
  'archive_read.c', 'archive_write.c', 'backup.c', 'export.c', 'files.c', 'import.c', 'lines.c',
  'loader.c', 'progress.c', 'restore.c', 'rows.c',
  'key.c', 'nodes.c', 'orders.c', 'top.c', 'top_text.c',
  dependencies: [client_dep, cli_dep, text_dep, bsd_dep, xxhash_dep, dependency('libedit')],
  install: true)
