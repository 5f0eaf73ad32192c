node_sources += files(
  'control.c',
  'cut.c',
  'detector.c',
  'draft.c',
  'explain.c',
  'health.c',
  'placement.c',
  'planner.c',
)
