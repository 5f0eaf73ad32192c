subdir('common')
subdir('workloads')
