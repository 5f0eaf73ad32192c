subdir('common')
subdir('workloads')
subdir('scarctl')
