node_sources += files(
  'admin.c',
  'admin_queue.c',
  'backup_pin.c',
  'barrier.c',
  'catchup.c',
  'checkpoint.c',
  'durability.c',
  'heartbeat_filter.c',
  'recovery.c',
  'replay.c',
  'verify.c',
  'worker.c',
)
