node_sources += files(
  'control.c',
  'cut.c',
  'detector.c',
  'explain.c',
  'health.c',
  'next_view.c',
  'placement.c',
  'planner.c',
)
