node_sources += files(
  'admin.c',
  'barrier.c',
  'catchup.c',
  'checkpoint.c',
  'chores.c',
  'durability.c',
  'freshness.c',
  'pin.c',
  'recovery.c',
  'replay.c',
  'verify.c',
  'worker.c',
)
