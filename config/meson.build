configuration_folder = get_option('prefix') / get_option('sysconfdir') / 'cakewire'

foreach unit : ['cakewire.service', 'cakewire-follow-modem.service']
  configure_file(
    input: unit + '.in',
    output: unit,
    configuration: {
      'bindir': get_option('prefix') / get_option('bindir'),
      'sbindir': get_option('prefix') / get_option('sbindir'),
      'configuration_folder': configuration_folder,
      'configuration': configuration_folder / 'config.json',
    },
    install_dir: get_option('systemd_unit_dir'),
  )
endforeach
install_emptydir(configuration_folder)
install_data('cakewire.sysusers', rename: 'cakewire.conf', install_dir: 'lib/sysusers.d')
install_data('adsl.json', 'cable.json', 'fibre.json', 'home.json', 'isp.json', 'pcap.json', 'rules.json', 'vdsl2.json',
             'schema.json', 'alerts.yml', 'grafana.json',
             install_dir: get_option('datadir') / 'cakewire')
install_subdir('host-interface', install_dir: get_option('datadir') / 'cakewire')

completions = get_option('datadir') / 'bash-completion/completions'
install_data('cakewire.bash', rename: 'cakewire', install_dir: completions, install_mode: 'rw-r--r--')
foreach program : ['cakewired', 'cakewire-gen']
  install_symlink(program, pointing_to: 'cakewire', install_dir: completions)
endforeach
