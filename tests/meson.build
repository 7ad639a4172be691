gtest = dependency('gtest_main', required: get_option('tests'))
gmock = dependency('gmock', required: get_option('tests'))
if not (gtest.found() and gmock.found())
  subdir_done()
endif

# Optimising the tests takes longer than it saves, unless a sanitizer slows them.
unit_test_options = get_option('b_sanitize') == 'none' ? ['optimization=0'] : []
unit_test_arguments = ['-DRECORDINGS="@0@"'.format(meson.current_source_dir() / 'probe/recordings')]
if get_option('b_sanitize') != 'none'
  unit_test_arguments += '-DCAKEWIRE_SANITIZED'
endif
if get_option('fuzzers')
  # No fuzzer reads the unit tests' coverage.
  unit_test_arguments += '-fno-sanitize=fuzzer-no-link'
endif
unit_tests = executable(
  'unit-tests',
  'base/base_test.cpp',
  'config/comments_test.cpp',
  'config/files_test.cpp',
  'config/keywords_test.cpp',
  'config/libreqos_test.cpp',
  'config/rules_test.cpp',
  'config/subscribers_test.cpp',
  'control/limits_test.cpp',
  'control/rpc_test.cpp',
  'daemon/changes_test.cpp',
  'daemon/last_loaded_test.cpp',
  'daemon/modem_follower_test.cpp',
  'daemon/request_queue_test.cpp',
  'daemon/site_test.cpp',
  'dataplane/batches_test.cpp',
  'dataplane/layout_test.cpp',
  'dataplane/port_test.cpp',
  'dataplane/reconciler_test.cpp',
  'generator/generator_test.cpp',
  'history/archive_test.cpp',
  'history/clock_test.cpp',
  'history/host_filter_test.cpp',
  'modem/sources_test.cpp',
  'os/doctor_test.cpp',
  'os/interface_note_test.cpp',
  'os/local_time_test.cpp',
  'pipeline/finder_test.cpp',
  'pipeline/hosts_test.cpp',
  'pipeline/intake_test.cpp',
  'pipeline/migration_test.cpp',
  'pipeline/pass_test.cpp',
  'pipeline/property_test.cpp',
  'pipeline/roster_change_test.cpp',
  'pipeline/rules_test.cpp',
  'pipeline/shares_test.cpp',
  'pipeline/subscriber_cake_test.cpp',
  'pipeline/upkeep_test.cpp',
  'probe/probe_test.cpp',
  'queue/ack_filter_test.cpp',
  'queue/afvq_test.cpp',
  'queue/cobalt_test.cpp',
  'queue/crowds_test.cpp',
  'queue/drr_lds_test.cpp',
  'queue/engine_test.cpp',
  'queue/l4s_test.cpp',
  'queue/scheduling_test.cpp',
  'queue/shaper_test.cpp',
  'report/report_test.cpp',
  'sense/autorate_test.cpp',
  'sense/devices_test.cpp',
  'sense/flow_meter_test.cpp',
  'sense/round_trips_test.cpp',
  'sense/sync_check_test.cpp',
  'sense/verdict_test.cpp',
  'text/text_test.cpp',
  'wire/parser_test.cpp',
  'wire/tunnels_test.cpp',
  include_directories: ['.', '../src'],
  cpp_args: unit_test_arguments,
  dependencies: [gtest, gmock, test_support, modules['daemon'], modules['generator'], modules['modem'],
                 modules['probe']],
  override_options: unit_test_options,
)
test('unit', unit_tests, protocol: 'gtest', timeout: 300)

if get_option('fuzzers')
  foreach name : ['frames', 'keywords', 'configuration', 'libreqos', 'sqm', 'rpc']
    executable('fuzz-' + name, 'fuzz/entry.cpp', 'fuzz' / name + '.cpp',
               dependencies: [test_support, modules['daemon']],
               link_args: '-fsanitize=fuzzer')
  endforeach
endif

executable('lab-modem', 'lab/modem.cpp', dependencies: modules['os'])

# Only the plain build runs the simulator, which takes half a minute even there.
if get_option('b_sanitize') == 'none'
  simulator = static_library('simulator', 'sim/box.cpp', 'sim/changing_line.cpp', 'sim/congestion.cpp',
                             'sim/network.cpp', 'sim/tcp.cpp', dependencies: [test_support, modules['daemon']])
  executable('simulate', 'sim/scenarios.cpp', link_with: simulator, dependencies: [test_support, modules['daemon']])
  executable('traces', 'sim/traces.cpp', link_with: simulator, dependencies: [test_support, modules['daemon']])
  executable('simulated-tests', 'sim/answers_test.cpp', 'sim/autorate_test.cpp', 'sim/delay_cause_test.cpp',
             'sim/ping_test.cpp', 'sim/subscribers_test.cpp', 'sim/verdict_test.cpp', 'sim/test_main.cpp',
             link_with: simulator, dependencies: [gtest, gmock, test_support, modules['daemon']],
             override_options: unit_test_options)
endif
