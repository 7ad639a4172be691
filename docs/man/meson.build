scdoc = find_program('scdoc', required: false, native: true)
if not scdoc.found()
  subdir_done()
endif

foreach page : ['cakewire.1', 'cakewire-gen.1', 'cakewired.8']
  custom_target(page, input: page + '.scd', output: page, command: scdoc, feed: true, capture: true,
                install: true, install_dir: get_option('mandir') / 'man' + page.split('.')[1])
endforeach
