cmocka_dep = dependency('cmocka')

subdir('unit')
subdir('history')
subdir('sim')
subdir('cluster')
subdir('fuzz')
