cmocka_dep = dependency('cmocka')

subdir('unit')
subdir('history')
subdir('sim')
subdir('perf')
subdir('cluster')
subdir('compat')
subdir('fuzz')
