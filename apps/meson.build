subdir('common')
subdir('workloads')
subdir('scarctl')
subdir('scard')
