project(
  'cakewire',
  'cpp',
  version: '0.3.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.0',
  default_options: [
    'cpp_std=c++20',
    'buildtype=release',
    'warning_level=3',
    # A module compiles as one unit: the large headers are parsed once, and its hot calls inline.
    'unity=on',
    'unity_size=100',
  ],
)

cpp = meson.get_compiler('cpp')
add_project_arguments('-Wconversion', '-Wsign-conversion', '-Wshadow', '-Wnon-virtual-dtor', language: 'cpp')

# g++ 12 sees overlaps inside std::string (GCC bug 105329), and overflows inside fmt, that are not there.
add_project_arguments(cpp.get_supported_arguments('-Wno-restrict', '-Wno-stringop-overflow'), language: 'cpp')

# Packing a descriptor's fields into vectors costs more than storing them one by one.
add_project_arguments(cpp.get_supported_arguments('-fno-tree-slp-vectorize'), language: 'cpp')

# Nothing of ours is a shared library, so a function that other files call may be inlined too.
add_project_arguments(cpp.get_supported_arguments('-fno-semantic-interposition'), language: 'cpp')

# Fused multiply-adds would make the simulator's results differ between CPUs.
add_project_arguments('-ffp-contract=off', language: 'cpp')

baseline = get_option('cpu_baseline')
if baseline == 'portable'
  baseline = {'x86_64': 'x86-64-v2', 'aarch64': 'armv8-a+crc'}.get(host_machine.cpu_family(), '')
endif
if baseline != ''
  add_project_arguments('-march=' + baseline, language: 'cpp')
endif
if get_option('fuzzers')
  add_project_arguments('-fsanitize=fuzzer-no-link', language: 'cpp')
endif

public_headers = include_directories('include')

boost = dependency('boost', modules: ['program_options'], include_type: 'system')
fmt = dependency('fmt')
icu = [dependency('icu-uc', include_type: 'system'), dependency('icu-i18n', include_type: 'system')]
json = dependency('nlohmann_json')
libbpf = dependency('libbpf', version: '>=1.0', include_type: 'system')
libmnl = dependency('libmnl')
libxdp = dependency('libxdp', include_type: 'system')
miniupnpc = dependency('miniupnpc', include_type: 'system')
ncurses = dependency('ncursesw')
netsnmp = dependency('netsnmp', include_type: 'system')
openssl = dependency('openssl', include_type: 'system')
pcap = dependency('libpcap', include_type: 'system')
sodium = dependency('libsodium', include_type: 'system')
spdlog = dependency('spdlog')
sqlite = dependency('sqlite3', version: '>=3.35', include_type: 'system')
systemd = dependency('libsystemd')
threads = dependency('threads')

# DPDK's own flags name a -march, which would override the baseline.
libdpdk = dependency('libdpdk', include_type: 'system')
dpdk = declare_dependency(
  dependencies: [
    libdpdk.partial_dependency(link_args: true, links: true),
    cpp.find_library('rte_bus_vdev', dirs: libdpdk.get_variable('libdir')),
  ],
  compile_args: [
    '-isystem' + libdpdk.get_variable('includedir'),
    '-isystem' + libdpdk.get_variable('includedir') / '..' / libdpdk.get_variable('libdir').split('/')[-1] / 'dpdk',
    '-include', 'rte_config.h',
  ],
)

subdir('src')
subdir('tests/support')
# The unit tests compile slowly, so they start before the programs.
subdir('tests')
subdir('apps')
subdir('bench')
subdir('config')
subdir('docs/man')
