shared_module('client_module', 'client_module.c',
  name_prefix: '', include_directories: include_directories('../../txn'))
