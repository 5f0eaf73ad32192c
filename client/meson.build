client_deps = [wire_dep, rpc_dep, bsd_dep, thread_dep,
  xxhash_dep.partial_dependency(compile_args: true)]
client_lib = static_library('client',
  'admin.c', 'alarms.c', 'backup.c', 'blocking.c', 'channel.c', 'client.c', 'fork.c', 'key.c',
  'operations.c', 'request.c', 'resolve.c', 'result.c', 'routing.c', 'rowset.c', 'scan.c',
  'slots.c', 'socket.c', 'transact.c', 'transaction.c', 'verify.c',
  dependencies: client_deps, pic: true, gnu_symbol_visibility: 'hidden')
client_dep = declare_dependency(link_with: client_lib, dependencies: client_deps)

libscar = shared_library('scar',
  link_whole: client_lib, dependencies: client_deps,
  link_args: '-Wl,--version-script=' + meson.current_source_dir() / 'libscar.map',
  link_depends: 'libscar.map', version: '1.0.0', install: true)

install_headers('scar.h')
import('pkgconfig').generate(
  name: 'libscar', filebase: 'scar', description: 'The client library of SCAR',
  libraries: ['-L${libdir}', '-lscar'])

# The Python module is plain source over libscar.so. It goes to the system's interpreter.
python = import('python').find_installation(
  import('fs').exists('/usr/bin/python3') ? '/usr/bin/python3' : 'python3', required: false)
if python.found()
  install_subdir('python/scar', install_dir: python.get_install_dir(pure: true),
    exclude_directories: '__pycache__')
endif
