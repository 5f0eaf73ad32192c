cmocka_dep = dependency('cmocka')

subdir('unit')
subdir('history')
subdir('sim')
subdir('sim/perf')
subdir('cluster')
subdir('fuzz')
