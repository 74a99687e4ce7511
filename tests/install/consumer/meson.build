# The same project, for Meson. Each way to find the drop-in gives a program.
project('consumer', 'c', default_options: ['b_asneeded=true'])

drop_ins = {
  'pkg_config': dependency('fitalloc-malloc'),
  'pkg_config_archive': dependency('fitalloc-malloc', static: true),
  'cmake': dependency('fitalloc', method: 'cmake', modules: 'fitalloc::malloc'),
  'cmake_archive': dependency('fitalloc', method: 'cmake', modules: 'fitalloc::malloc_static'),
}
foreach name, drop_in : drop_ins
  executable(name, 'unaware.c', dependencies: drop_in)
endforeach
executable('api', 'api.c', dependencies: dependency('fitalloc'))
