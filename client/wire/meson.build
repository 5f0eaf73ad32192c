# The client wire format, which nodes and libscar share.
wire_lib = static_library('wire', 'wire.c', dependencies: [base_dep, xxhash_dep],
  pic: true, gnu_symbol_visibility: 'hidden')
wire_dep = declare_dependency(link_with: wire_lib, dependencies: base_dep)
