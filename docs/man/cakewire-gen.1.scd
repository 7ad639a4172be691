cakewire-gen(1)

# NAME

cakewire-gen - measure a pair of NICs, or an appliance between them

# SYNOPSIS

*cakewire-gen* *--from* _PORT_ *--to* _PORT_ [_OPTIONS_] [*--* _EAL ARGUMENTS_]

# DESCRIPTION

*cakewire-gen* sends UDP frames out of one port and counts them in at another.
It reports the rates sent and received, loss, reordering and latency
percentiles. It floods, so connect it to nothing but what is under test. Ports
are named as for *cakewired*(8). Rates count the preamble, the FCS and the gap.

A frame that is over an MTU, a port that loses its link, and a device that stops
forwarding each end the run with an error that says so. The trials that had
finished are still printed.

# OPTIONS

*--rate* _RATE_
	The offered rate, each way. By default, as fast as it can.

*--seconds* _N_
	The length of a trial; 10 by default.

*--both-ways*
	Send the same from *--to* as well, at the same time. Those frames are counted
	apart, as _reverse_.

*--rfc2544*
	Search for the highest rate without loss, up to *--rate*, to within 1%.

*--loss-tolerance* _PERCENT_
	The loss, each way, with which a trial of that search still passes; 0 by
	default. On a busy host give 0.1, or one stall may halve the result.

*--cpus* _CPU_, *--mtu* _BYTES_, *--force*
	As for *cakewired*(8).

*--json*
	Give the result as JSON.

# FRAMES

Frames go from 250 hosts on the LAN side, in 198.18.0.0/16, to 250 beyond the
WAN, in 198.19.0.0/16. For IPv6 both are in 2001:2::/48.

*--size* _BYTES_|imix
	The frame size with its FCS and tags, up to 2048. The least, and the default,
	is 64, with 20 more for IPv6 and 4 for each tag.

*--flows* _N_
	How many flows take turns; by default 1024, or one for each subscriber or VLAN
	if that is more.

*--ipv6*
	Send IPv6.

*--dscp* _LIST_
	Numbers or names, such as cs0,ef, which the flows take in turn.

*--vlan* _ID_[-_ID_], *--outer-vlan* _ID_
	An 802.1Q tag, and an 802.1ad tag in front of it. The LAN's hosts take a range
	in turn.

*--subscribers* _N_, *--first-subscriber* _PREFIX_
	The LAN side has _N_ hosts, up to 10 million. Each has the address or prefix
	that follows the one before, from 100.64.0.1 or 2001:db8::/64 by default.

*--download*
	*--from* faces the WAN, so its frames go to the LAN's hosts.

# EXAMPLES

Two NICs, cabled to each other or to the appliance:

```
cakewire-gen --from 0000:03:00.0 --to 0000:03:00.1 --rate 10gbit --rfc2544
```

Without hardware or root, through shared memory:

```
port() { echo "net_memif$1,id=$1,role=$2,socket=$PWD/memif,socket-abstract=no"; }
cakewired --lan "$(port 0 server)" --wan "$(port 1 server)" --socket control.sock \\
    --up 'bandwidth 20mbit ethernet' --down 'bandwidth 100mbit ethernet' &
sleep 2
cakewire-gen --from "$(port 0 client)" --to "$(port 1 client)" \\
    --both-ways --size imix --rate 50mbit --seconds 3
kill $!
```

# SEE ALSO

*cakewired*(8)
