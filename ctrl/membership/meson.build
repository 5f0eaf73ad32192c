node_sources += files(
  'calls.c',
  'control.c',
  'cut.c',
  'detector.c',
  'explain.c',
  'health.c',
  'logs.c',
  'next_view.c',
  'orders.c',
  'placement.c',
  'planner.c',
)
