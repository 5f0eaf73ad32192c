# The part that reads clients' bytes, for the unit tests and the fuzzer too.
resp_parser_lib = static_library('resp_parser', 'glob.c', 'parser.c', dependencies: cli_dep)
resp_parser_dep = declare_dependency(link_with: resp_parser_lib, dependencies: cli_dep)

scar_resp = executable('scar-resp',
  'batch.c', 'buffer.c', 'commands.c', 'connection.c', 'fcall.c', 'gateway.c', 'handshake.c',
  'info.c', 'main.c', 'multi.c', 'reply.c', 'scan.c', 'scheduler.c', 'session.c', 'strings.c',
  'unit.c', 'workspace.c',
  dependencies: [resp_parser_dep, client_dep, bsd_dep, dependency('libuv')], install: true)
