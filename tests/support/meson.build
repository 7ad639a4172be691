test_support = declare_dependency(
  link_with: static_library('test_support', 'frames.cpp', 'line.cpp',
                            dependencies: [modules['config'], modules['pipeline']], build_by_default: false),
  dependencies: [modules['config'], modules['pipeline']],
  include_directories: '..',
)
