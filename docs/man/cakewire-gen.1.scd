cakewire-gen(1)

# NAME

cakewire-gen - measure a pair of NICs, or an appliance between them

# SYNOPSIS

*cakewire-gen* *--from* _PORT_ *--to* _PORT_ [_OPTIONS_] [*--* _EAL ARGUMENTS_]

# DESCRIPTION

*cakewire-gen* sends UDP frames out of one port and counts them in at another.
It reports packets a second, loss, reordering and latency percentiles. It
floods, so connect it to nothing but what is under test. Ports are named as for
*cakewired*(8).

# OPTIONS

*--size* _BYTES_|imix
	The frame size with its FCS, from 64 (the default) to 2048.

*--flows* _N_
	How many flows take turns; 1024 by default.

*--rate* _RATE_
	The offered rate, with preamble and gap. By default, as fast as it can.

*--seconds* _N_
	The length of a trial; 10 by default.

*--rfc2544*
	Search for the highest rate without loss, up to *--rate*.

*--cpus* _CPU_, *--mtu* _BYTES_, *--force*
	As for *cakewired*(8).

*--json*
	Give the result as JSON.

# EXAMPLE

```
cakewire-gen --from 0000:03:00.0 --to 0000:03:00.1 --rate 10gbit --rfc2544
```

# SEE ALSO

*cakewired*(8)
