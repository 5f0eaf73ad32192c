# The client wire format, which libscar shares.
wire_lib = static_library('wire', 'wire.c',
  include_directories: root_include, dependencies: xxhash_dep,
  pic: true, gnu_symbol_visibility: 'hidden')
wire_dep = declare_dependency(link_with: wire_lib, include_directories: root_include)

install_headers('scar_procedure.h')
