project('scar', 'c',
  version: '0.2.0',
  license: 'BSD-3-Clause',
  meson_version: '>= 1.0',
  default_options: ['c_std=gnu11', 'warning_level=2', 'werror=true', 'optimization=3',
                    'debug=true', 'b_lto=true', 'b_ndebug=false'])

cc = meson.get_compiler('c')
add_project_arguments(
  '-D_GNU_SOURCE', '-DSCAR_VERSION="@0@"'.format(meson.project_version()),
  '-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes', '-Wvla',
  language: 'c')

# GCC would merge neighbouring fields into wide loads, which stall behind the narrow stores to them.
add_project_arguments('-fno-tree-slp-vectorize', language: 'c')

# Each row that is copied calls memcpy(), and this spares the call a jump.
add_project_arguments('-fno-plt', language: 'c')

root_include = include_directories('.')
bsd_dep = dependency('libbsd')
xxhash_dep = dependency('libxxhash')
math_dep = cc.find_library('m')
thread_dep = dependency('threads')

subdir('base')
subdir('store')
subdir('dataplane')
subdir('client/wire')
subdir('txn')
subdir('ctrl')
subdir('client')
subdir('apps')
subdir('packaging')
if get_option('tests')
  subdir('examples')
  subdir('tests')
endif

alias_target('programs', scard, scarctl, scar_bench, scar_resp, libscar)
