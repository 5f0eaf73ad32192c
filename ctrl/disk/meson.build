node_sources += files(
  'disk.c',
  'disk_read.c',
)
