page_modules = [
  'api', 'charts', 'dashboard', 'device_forms', 'dialog', 'dom', 'editing', 'fields', 'flows', 'format', 'frame',
  'line_form', 'past', 'period', 'privacy', 'route', 'rule_form', 'schedule_form', 'session', 'setup', 'shares', 'table',
  'terms_form', 'verdicts', 'view_changes', 'view_devices', 'view_history', 'view_now', 'view_settings',
  'view_subscribers', 'view_visitor',
]
page_files = ['icon.svg', 'index.html', 'style.css', get_option('chart_js')]
foreach name : page_modules
  page_files += name + '.js'
endforeach

asset_source = custom_target(
  'assets',
  input: page_files,
  output: 'assets.cpp',
  command: [find_program('python3'), files('embed.py'), '@INPUT@'],
  capture: true,
)
web_assets = declare_dependency(link_with: static_library(
  'web', asset_source, cpp_args: '-Wno-overlength-strings', override_options: ['unity=off']))
