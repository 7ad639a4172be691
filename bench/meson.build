benchmark_library = dependency('benchmark', required: get_option('benchmarks'))
if not benchmark_library.found()
  subdir_done()
endif

executable('bench-stages', 'stages.cpp', dependencies: [benchmark_library, test_support])
executable('bench-versus', 'versus_rte_sched.cpp', dependencies: [test_support, modules['dataplane']])
executable('bench-turns', 'turns.cpp', dependencies: [test_support, modules['dataplane']],
           include_directories: '../src')
executable('bench-history', 'history.cpp', dependencies: [test_support, modules['history']])
