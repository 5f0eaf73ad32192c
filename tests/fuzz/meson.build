# With -Dfuzz=true these are libFuzzer programs. Otherwise they are tests that replay inputs/.
solo_dep = declare_dependency(dependencies: [node_dep, workloads_dep],
  link_with: static_library('solo', 'solo.c', dependencies: node_dep))
targets = {
  'frames': ['frames.c', net_dep],
  'packets': ['packets.c', rpc_dep],
  'messages': ['messages.c', solo_dep],
  'peers': ['peers.c', node_dep],
  'log': ['log.c', solo_dep],
  'checkpoint': ['log.c', solo_dep],
  'backup': [['backup.c', '../../apps/scarctl/backup/archive_read.c'], [wire_dep, xxhash_dep]],
  'config': ['config.c', config_dep],
  'resp': ['resp.c', resp_parser_dep],
}

foreach name, parts : targets
  program = executable('fuzz_' + name, parts[0], get_option('fuzz') ? [] : 'replay.c',
    c_args: '-DCHECKPOINT=@0@'.format((name == 'checkpoint').to_int()),
    link_args: get_option('fuzz') ? '-fsanitize=fuzzer' : [],
    include_directories: root_include, dependencies: parts[1])
  test('fuzz_' + name, program, args: meson.current_source_dir() / 'inputs' / name)
endforeach
