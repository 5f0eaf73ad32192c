# Users' modules call the procedure API, so those symbols, and no others, are exported.
scard = executable('scard',
  'check.c', 'check_device.c', 'check_machine.c', 'main.c', 'report.c',
  dependencies: [host_dep, workloads_dep, cli_dep, bsd_dep],
  link_args: '-Wl,--export-dynamic-symbol=scar_proc_*',
  install: true)
