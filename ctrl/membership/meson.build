node_sources += files(
  'calls.c',
  'control.c',
  'cut.c',
  'detector.c',
  'explain.c',
  'health.c',
  'next_view.c',
  'placement.c',
  'planner.c',
)
