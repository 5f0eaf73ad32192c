# The tests compile these against each release's headers. They are here so that they are linted.
foreach name : ['client', 'counter']
  executable(name, 'programs' / name + '.c', link_with: libscar,
    include_directories: include_directories('../../client'), build_by_default: false)
endforeach
shared_module('module', 'programs/module.c', name_prefix: '',
  include_directories: include_directories('../../txn'), build_by_default: false)
