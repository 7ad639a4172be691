cakewired = executable('cakewired', 'cakewired.cpp', dependencies: modules['daemon'],
                       install: true, install_dir: get_option('sbindir'))

executable('cakewire-gen', 'cakewire_gen.cpp', dependencies: modules['generator'], install: true)

cakewire = executable(
  'cakewire',
  'tool/changes.cpp',
  'tool/command.cpp',
  'tool/follow_modem.cpp',
  'tool/history.cpp',
  'tool/host.cpp',
  'tool/live.cpp',
  'tool/main.cpp',
  'tool/nat_feed.cpp',
  'tool/passwd.cpp',
  'tool/probe.cpp',
  'tool/probe_apply.cpp',
  'tool/replay.cpp',
  'tool/settings.cpp',
  'tool/subscribers.cpp',
  'tool/tc.cpp',
  'tool/tc_stand_in.cpp',
  'tool/top.cpp',
  dependencies: [modules['control'], modules['modem'], modules['probe'], modules['replay'], modules['report'], ncurses],
  override_options: cold_options,
  install: true,
)
