# Users build this with one cc command. It is built here too, so that it is compiled and linted.
shared_module('bank', 'bank/bank.c', name_prefix: '',
  include_directories: include_directories('../txn'))
