# Prometheus alert rules for cakewired. List this file under rule_files.
groups:
  - name: cakewire
    rules:
      - alert: CakewireDown
        expr: up{job="cakewire"} == 0
        for: 2m
        annotations:
          summary: "cakewired on {{ $labels.instance }} does not answer, so the line is probably not shaped."
      - alert: CakewireNoCarrier
        expr: cakewire_port_carrier == 0
        for: 1m
        annotations:
          summary: "The {{ $labels.side }} port of {{ $labels.link }} has no carrier."
      - alert: CakewireFault
        expr: cakewire_verdict{verdict=~"lcore_stuck|port_fault|host_fault|file_fault|no_answer|asymmetric_route|behind_nat|bad_checksums|no_rate|rate_too_low"} == 1
        for: 1m
        annotations:
          summary: "{{ $labels.link }} has a fault, {{ $labels.verdict }}. `cakewire status` names the cause."
      - alert: CakewireQueueInModem
        expr: avg_over_time(cakewire_verdict{verdict="modem_queue"}[10m]) > 0.2
        annotations:
          summary: "On {{ $labels.link }} the queue forms in the modem. `cakewire status` says what to set."
      - alert: CakewireUnseenTraffic
        expr: avg_over_time(cakewire_verdict{verdict="unseen_traffic"}[10m]) > 0.2
        annotations:
          summary: "On {{ $labels.link }} traffic that goes round the box fills the modem's queue."
      - alert: CakewireQueueShared
        expr: avg_over_time(cakewire_verdict{verdict="own_queue"}[10m]) > 0.2
        annotations:
          summary: "On {{ $labels.link }} flows wait in one long queue. `cakewire status` says what to set."
      - alert: CakewireAutorateBlind
        expr: avg_over_time(cakewire_autorate_blind[10m]) > 0.2
        annotations:
          summary: "On {{ $labels.link }} autorate has too few round trips to steer by. Give cakewired --ping."
      - alert: CakewireModemUnread
        expr: cakewire_modem_followed == 0
        for: 5m
        annotations:
          summary: "The rates of {{ $labels.link }} no longer follow the modem. `cakewire status` says why."
      - alert: CakewirePortsSwapped
        expr: cakewire_verdict{verdict="swapped"} == 1
        for: 5m
        annotations:
          summary: "On {{ $labels.link }}, lan and wan look swapped."
      - alert: CakewireShortOfCpu
        expr: avg_over_time(cakewire_verdict{verdict="cpu_limit"}[10m]) > 0.2
        annotations:
          summary: "On {{ $labels.link }} packets come faster than they are read. Give cakewired CPUs with --cpus."
      - alert: CakewireHistoryFailing
        expr: cakewire_history_failing == 1
        for: 10m
        annotations:
          summary: "{{ $labels.instance }} cannot write its history. `cakewire status` says why."
      - alert: CakewirePoolEmpty
        expr: increase(cakewire_pool_exhaustions_total[10m]) > 0
        annotations:
          summary: "The {{ $labels.side }} port of {{ $labels.link }} has run out of buffers."
