scarctl = executable('scarctl',
  'commands.c', 'data.c', 'health.c', 'main.c', 'shell.c', 'status.c', 'status_text.c', 'words.c',
  dependencies: [client_dep, cli_dep, bsd_dep, dependency('libedit')], install: true)
