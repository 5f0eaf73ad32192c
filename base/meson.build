# Helpers that depend on nothing else in the project. libscar holds some of them.
base_lib = static_library('base',
  'address.c', 'histogram.c', 'invariant.c', 'log.c', 'nodes.c', 'text.c',
  'text_reader.c',
  include_directories: root_include, dependencies: bsd_dep,
  pic: true, gnu_symbol_visibility: 'hidden')
base_dep = declare_dependency(link_with: base_lib, include_directories: root_include)
