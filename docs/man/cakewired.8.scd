cakewired(8)

# NAME

cakewired - a bump-in-the-wire traffic shaper

# SYNOPSIS

*cakewired* *--lan* _PORT_ *--wan* _PORT_ [*--up* _SETTINGS_] [*--down* _SETTINGS_] [_OPTIONS_] [*--* _EAL ARGUMENTS_]

*cakewired* *--config* _FILE_ [_OPTIONS_]

# DESCRIPTION

*cakewired* forwards every frame between two ports, and shapes each direction
so that the queue forms in it and not in the modem. Up is from the LAN towards
the modem, and down is the reverse.

A _PORT_ is a kernel interface (eth0), a PCI address (0000:03:00.0) or a DPDK
vdev (net_pcap0,rx_pcap=in.pcap). Interfaces need root. PCI ports also need
hugepages and VFIO.

_SETTINGS_ are the keywords of *tc-cake*(8), or a whole *tc* command. An
optional first word picks another discipline. *--help* lists them all.

# OPTIONS

*--lan* _PORT_, *--wan* _PORT_
	The ports towards the LAN and the modem.

*--host-interface* _NAME_
	Make an interface on which this box is a host on the wire, as it would be on
	a bridge. Giving it an address is up to you; there are examples in
	_/usr/share/cakewire/host-interface_.

*--ping* _HOST_[,_HOST_...]
	Up to eight hosts beyond the line, for *autorate* and the verdict to time.
	They are pinged from this box's own address, and only while the line is
	loaded and its traffic gives too few round trips.

*--up* _SETTINGS_, *--down* _SETTINGS_
	A direction's settings. It is unlimited if they are absent.

*--config* _FILE_
	A JSON file. The six options above override one that has one link.

*--fail-open*
	Keep a link's kernel interfaces in a bridge, which carries the line whenever
	it is not being shaped, however *cakewired* has ended. The service uses this.

*--state* _FOLDER_
	Where to keep the history, the log of changes, the page's password, and the
	ports that last ran. With *--fail-open* those are bridged if the file is
	unreadable or names a port that is not there. Nothing is kept without it.

*--history-size* _SIZE_
	The most that the history may take; 512mb by default, and at least 8mb.

*--wait* _SECONDS_
	How long to wait for ports that are missing at the start; 0 by default.

*--socket* _PATH_
	The control socket. If the default, _/run/cakewire/control.sock_, cannot be
	had, *cakewired* warns and runs without one.

*--http* [_ADDRESS_:]_PORT_
	Serve the page at _/_ and Prometheus's metrics at _/metrics_. A bare port
	listens on loopback only. A visitor sees the verdict, the line's totals and
	_/metrics_; the rest needs the password of *cakewire passwd*. Beyond loopback
	the port serves HTTPS too, and takes the password only over that.

*--http-private*, *--http-public*
	Let a visitor read nothing, or everything.

*--http-wan*
	Answer the modem's side of the wire too.

*--http-plain*
	Serve no TLS, and take the password from a proxy that has done it.

*--tls-cert* _FILE_, *--tls-key* _FILE_
	A certificate and key in PEM, in place of those that the box makes and keeps
	under *--state*. The key may be in the certificate's file. They are read once,
	at the start.

*--http-name* _NAME_
	A name by which browsers reach this box, beyond its addresses and its own
	host name.

*--cpus* _LIST_
	The CPUs that move packets, such as 1 or 2-5. One runs everything, two take
	a direction each, and more split receiving from sending. By default threads
	run on any CPU: one for each direction of kernel interfaces, as far as there
	are CPUs; with other ports or *--idle poll*, one in all.

*--idle* sleep|poll
	Whether to give the CPU back between packets, which is the default.

*--mtu* _BYTES_
	The MTU of PCI ports (1516 by default) and vdevs (none).

*--zero-copy*
	Let the NIC write straight to AF_XDP's memory. A driver that cannot gets a
	warning, and copies. This has not run on any driver that can, and such a
	driver drops the link for a moment at each start and stop.

*--force*
	Take an interface that carries this host's default route, even if the
	host cannot go on using it. Usually it can: such a port is shared, and
	keeps its addresses.

*-v*, *--verbose*
	Log more.

*-h*, *--help*, *--version*
	Show the help or the version.

# SIGNALS

SIGHUP reads the file again; a faulty one changes nothing. SIGINT and SIGTERM
stop *cakewired*, and put the interfaces back as they were, or with *--fail-open* leave
them bridged.

# ENVIRONMENT

*TZ*
	The time zone of schedules, in place of the machine's.

# EXIT STATUS

0 when stopped by a signal, 1 on failure, and 2 on wrong usage or settings.

# FILES

_/etc/cakewire/config.json_
	What the service reads. Examples are in _/usr/share/cakewire_.

_/etc/default/cakewire_
	CAKEWIRED_OPTIONS gives the service more options.

_/var/lib/cakewire/ports.json_
	The ports that the service last ran on.

_/var/lib/cakewire/last-loaded.cbor_
	A copy of the files that last loaded. A start falls back on it if the
	present ones are faulty, and gives the verdict *file_fault*.

_/var/lib/cakewire/shared-ports.json_
	The ports on which this box has had an address of its own.

_/var/lib/cakewire/history.db_
	The history and the log of changes, in SQLite.

_/var/lib/cakewire/access.json_
	Hashes of the page's password and of the token.

# EXAMPLE

```
cakewired --lan eth0 --wan eth1 --up 'bandwidth 18mbit pppoe-ptm' \\
    --down 'bandwidth 90mbit pppoe-ptm ingress'
```

# SEE ALSO

*cakewire*(1), *tc-cake*(8)
