benchmark_library = dependency('benchmark', required: get_option('benchmarks'))
if not benchmark_library.found()
  subdir_done()
endif

# No test runs these, so they are built only when asked for.
benches = []
foreach row : [['stages', 'stages', benchmark_library], ['versus', 'versus_rte_sched', modules['dataplane']],
               ['turns', 'turns', modules['dataplane']], ['history', 'history', modules['history']]]
  benches += executable('bench-' + row[0], row[1] + '.cpp', dependencies: [test_support, row[2]],
                        include_directories: '../src', build_by_default: false)
endforeach
alias_target('benches', benches)
