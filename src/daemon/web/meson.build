asset_source = custom_target(
  'assets',
  input: ['dashboard.js', 'icon.svg', 'index.html', 'style.css', get_option('chart_js')],
  output: 'assets.cpp',
  command: [find_program('python3'), files('embed.py'), '@INPUT@'],
  capture: true,
)
web_assets = declare_dependency(link_with: static_library(
  'web', asset_source, cpp_args: '-Wno-overlength-strings', override_options: ['unity=off']))
