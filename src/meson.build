# One static library for each module, in the order in which they may include each other.
base = declare_dependency(include_directories: public_headers)

version_header = configure_file(input: 'os/version.hpp.in', output: 'version.hpp',
                                configuration: {'version': meson.project_version()})

subdir('daemon/web')

# The BPF programs are C, which only clang compiles for the kernel. They take none of the C++ build's options.
clang = find_program('clang', native: true)
bpftool = find_program('bpftool', dirs: ['/usr/sbin'], native: true)
skeletons = []
foreach name : ['bypass', 'diverter', 'shared_port', 'side_marker']
  object = custom_target(
    input: 'os' / name + '.bpf.c', output: name + '.bpf.o', depfile: name + '.bpf.d',
    command: [clang, '--target=bpf', '-O2', '-g', '-fdebug-compilation-dir=.', '-Wall',
              get_option('werror') ? ['-Werror'] : [], '-I', meson.project_source_root() / 'include',
              '-idirafter', '/usr/include' / host_machine.cpu_family() + '-linux-gnu',
              '-MD', '-MF', '@DEPFILE@', '-c', '@INPUT@', '-o', '@OUTPUT@'])
  skeletons += custom_target(input: object, output: name + '.skel.h', capture: true,
                             command: [find_program('os/make-skeleton'), bpftool, '@INPUT@', name + '_bpf'])
endforeach
alias_target('skeletons', skeletons)

module_table = [
  ['text', [],
   ['decode', 'names', 'text'], [fmt, icu]],
  ['wire', [],
   ['address', 'checksum', 'flow_key', 'ip_upkeep', 'layers', 'link_headers', 'mac', 'mpls', 'parser',
    'rewrite', 'segmenter', 'tcp', 'tunnels'], []],
  ['queue', ['wire'],
   ['afvq/afvq', 'cake/ack_filter', 'cake/cake', 'cake/collisions', 'cake/crowds', 'cake/parameters', 'disciplines',
    'drr_lds/drr_lds', 'engine', 'fifo', 'framing', 'ledger', 'memory', 'migration', 'roster', 'tree/evacuation',
    'tree/flow_queues', 'tree/other_traffic', 'tree/shares', 'tree/subscriber_cakes', 'tree/subscribers', 'tree/tree',
    'upkeep'], []],
  ['sense', ['queue', 'text'],
   ['address_signs', 'announcement', 'autorate', 'capacity_memory', 'change_watch', 'delay_cause', 'devices',
    'flow_meter', 'grade', 'history', 'host_meter', 'host_name', 'line_sensor', 'load', 'monitor',
    'outage_watch', 'packet_record', 'pinger', 'queue_gauge', 'queue_signs', 'rate_controller', 'recent_tins',
    'round_trips', 'rtt_estimator', 'sync_check', 'tap', 'tap_reader', 'usage', 'verdict'], []],
  ['pipeline', ['queue', 'sense'],
   ['classifier', 'directory', 'nat_table', 'pipeline', 'rule', 'rule_set', 'subscriber_finder', 'unlisted_table'], []],
  ['config', ['pipeline', 'text'],
   ['configuration', 'conntrack', 'conntrack_copy', 'csv', 'edits', 'fields', 'hosts', 'json', 'json_outline',
    'keywords', 'lenient_json', 'libreqos', 'libreqos_columns', 'libreqos_findings', 'libreqos_network',
    'libreqos_rates', 'libreqos_short_rows', 'link_in_force', 'link_keys', 'pasted_text', 'quantity', 'rewrite',
    'rewrite_subscribers', 'rewrite_value', 'rule_warnings', 'rules', 'schedule', 'settings', 'settings_json',
    'shell_words', 'sqm', 'sqm_file', 'subscribers', 'subscribers_editor', 'subscribers_json', 'tc_line',
    'terms', 'warnings'], [fmt, json]],
  ['report', ['config', 'sense'],
   ['advice', 'device_list', 'exposition', 'history_text', 'line_json', 'line_text', 'metrics', 'plot',
    'settings_summary', 'snapshot', 'snapshot_json', 'stats_json', 'subscriber_lists', 'subscriber_meter',
    'subscriber_rows', 'tc_text', 'top_screen', 'tunnel_warnings', 'usage_text', 'verdict_words', 'visitor_json'], []],
  ['os', ['config'],
   ['addresses', 'background', 'bpf_hooks', 'bypass', 'bypass_filters', 'cpus', 'dead_mans_switch', 'diverter',
    'doctor', 'echo_sockets', 'ethtool', 'fail_open', 'files', 'firewall', 'host_interface', 'host_mtu',
    'interface_claim', 'interface_lock', 'interface_note', 'local_time', 'log', 'mapping', 'name_clashes',
    'neighbours', 'netlink', 'netlink_request', 'packet_socket', 'port_name', 'ports_in_use', 'privileges',
    'program', 'relay', 'resolver', 'robust_futex', 'settled_file', 'shared_port', 'wan_filter'],
   [boost, libbpf, libmnl, spdlog, threads]],
  ['replay', ['os', 'pipeline', 'report'], ['capture', 'time_series', 'link_layer', 'replay'], [pcap]],
  ['probe', ['os', 'report'],
   ['channel', 'client', 'datagrams', 'evidence', 'framing_fit', 'presentation', 'server', 'sockets', 'survey', 'tada'],
   [threads]],
  ['modem', ['os'],
   ['child', 'command', 'dsl_columns', 'endpoint', 'printed_rates', 'snmp', 'upnp', 'upnp_answers'], [miniupnpc, netsnmp]],
  ['history', ['os', 'report'],
   ['archive', 'archive_correcting', 'archive_queries', 'archive_trimming', 'archive_usage', 'change',
    'change_log', 'clock', 'database', 'keeper', 'safe_archive', 'tables', 'timeline'], [sqlite, threads]],
  ['dataplane', ['os', 'pipeline'],
   ['box_on_wire', 'dataplane', 'device', 'dpdk_port', 'eal', 'host_port', 'interface_port', 'lane', 'layout',
    'lcore', 'loss_warnings', 'memif_guard', 'options', 'pcap_driver', 'pool', 'port', 'raw_port', 'reconciler',
    'running_link', 'rx_stage', 'sleeper', 'tx_stage', 'wiring', 'xdp_socket', 'xdp_sockets'], [dpdk, libxdp, threads]],
  ['generator', ['dataplane'], ['frame_format', 'pattern_options', 'result', 'search', 'tester', 'traffic'], []],
  ['control', ['os'],
   ['client', 'connection', 'descriptor_passing', 'event_loop', 'front_channel', 'http', 'http_front',
    'http_server', 'request_limit', 'rpc', 'rpc_server', 'socket_file', 'tls'],
   [openssl, threads]],
  ['daemon', ['control', 'dataplane', 'history', 'report'],
   ['access', 'chronicle', 'chronicle_methods', 'configuration_source', 'daemon', 'last_loaded',
    'link_configurator', 'link_observer', 'link_recorder', 'managed_link', 'mass_removal', 'modem_follower',
    'nat_check', 'request_queue', 'service', 'service_changes', 'service_files', 'service_lists',
    'service_methods', 'service_metrics', 'service_modem', 'service_subscribers', 'sessions', 'site', 'startup'], [sodium, systemd, web_assets]],
]

# Code that spends its time waiting for the kernel gains nothing from -O3, and builds a third faster without.
cold_options = get_option('optimization') == '3' ? ['optimization=1'] : []
cold_modules = ['os', 'modem', 'history', 'control', 'daemon']

modules = {}
foreach row : module_table
  name = row[0]
  needs = [base] + row[3]
  foreach other : row[1]
    needs += modules[other]
  endforeach
  sources = []
  foreach stem : row[2]
    sources += name / stem + '.cpp'
  endforeach
  archive = static_library(name, sources, name == 'os' ? skeletons : [], dependencies: needs,
                           override_options: name in cold_modules ? cold_options : [])
  modules += {name: declare_dependency(link_with: archive, dependencies: needs)}
endforeach
