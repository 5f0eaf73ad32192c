# All that is installed beside the programs, libraries and headers.
prefix = get_option('prefix')
scar_data = get_option('datadir') / 'scar'
scar_docs = get_option('datadir') / 'doc' / 'scar'

foreach unit : ['scard.service', 'scar-resp.service']
  configure_file(input: unit + '.in', output: unit, install_dir: 'lib/systemd/system',
    configuration: {'bindir': prefix / get_option('bindir')})
endforeach

completions = get_option('datadir') / 'bash-completion' / 'completions'
install_data('completion.bash', rename: 'scarctl', install_dir: completions)
foreach name : ['scard', 'scar-bench', 'scar-cluster', 'scar-resp']
  install_symlink(name, pointing_to: 'scarctl', install_dir: completions)
endforeach

scdoc = find_program('scdoc')
foreach page : ['scard.8', 'scard.conf.5', 'scarctl.1', 'scar-bench.1', 'scar-cluster.1',
                'scar-resp.1']
  custom_target(page, input: '../docs/man' / page + '.scd', output: page, command: scdoc,
    feed: true, capture: true,
    install: true, install_dir: get_option('mandir') / 'man' + page.split('.')[-1])
endforeach

install_data('../apps/cluster/main.py', rename: 'cluster', install_dir: scar_data,
  install_mode: 'rwxr-xr-x')
install_subdir('../apps/cluster/scar_cluster', install_dir: scar_data,
  exclude_directories: '__pycache__')
install_symlink('scar-cluster', pointing_to: '..' / scar_data / 'cluster',
  install_dir: get_option('bindir'))

# The manual keeps the checkout's shape, so that its links lead to the same files in both.
fs = import('fs')
top_pages = ['README.md']
foreach after_link_text : fs.read('../README.md').split('](')
  target = after_link_text.split(')')[0].split('#')[0]
  if not target.contains('/') and target not in top_pages and fs.is_file('..' / target)
    top_pages += target
  endif
endforeach
foreach page : top_pages
  install_data('..' / page, install_dir: scar_docs)
endforeach
install_subdir('../docs', install_dir: scar_docs, exclude_directories: 'man')
install_subdir('../examples', install_dir: scar_docs, exclude_files: 'meson.build')
install_subdir('../monitoring', install_dir: scar_docs)
foreach folder : ['examples', 'apps/scard']
  install_data('../apps/scard/scard.conf', install_dir: scar_docs / folder)
endforeach
