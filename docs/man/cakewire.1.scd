cakewire(1)

# NAME

cakewire - control a running cakewired, and try settings without one

# SYNOPSIS

*cakewire* [*--socket* _PATH_] [*--json*] _COMMAND_ [_ARGUMENTS_]

# DESCRIPTION

Each command has *--help*, with an example. *--json* gives any result as JSON.
_LINK_ may be left out when there is only one. _SETTINGS_ are the keywords of
*tc-cake*(8), or a whole *tc* command.

# COMMANDS

*status*
	Say whether each link is working, and what to do if not. Show its grade for
	delay under load, and its ports, round trips, settings and statistics.

*top*
	Show the tins, and the busiest hosts and flows, live. The keys r, b, l, t, d
	and m sort by rate, backlog, delay, round trip, drops and marks. Tab goes to
	the next link, and q quits. On a link with subscribers, s goes from them to
	the sites and the flows, n and p turn the page, and / searches.

*set* [_LINK_] up|down|both _SETTINGS_ [*--save*] [*--reset*]
	Change a running direction, losing no packet. What is not named stays,
	unless *--reset* starts from the defaults. *--save* also writes the file.

	*--trial* _SECONDS_ makes the change go back unless it is confirmed in time.
	*--revision* _N_ refuses it if the same thing has changed since change _N_.
	*rules*, *subscriber*, *site* and *plan* take both too.

*changes* [*--limit* _N_]
	List what was changed, when and by whom.

*undo*, *confirm* [_CHANGE_] [*--save*]
	Take back the last change, or the one of that number; keep what is on trial.

*usage* [*--since* _TIME_] [*--until* _TIME_] [*--csv*] [*--limit* _N_] [*--link* _LINK_]
	Say who used the line, by default in the last 24 hours. A _TIME_ is an age such
	as 12h or 7d, yesterday, 19:00, or 2027-01-31 19:00.

*events* [*--since* _TIME_] [*--until* _TIME_] [*--limit* _N_] [*--link* _LINK_]
	List faults, resyncs, starts and changes.

*devices* [*--find* _TEXT_] [*--limit* _N_] [*--link* _LINK_]
	List the devices on the LAN side, with their names and addresses.

*name* _ADDRESS_ _NAME_... | *--remove* _ADDRESS_ [*--link* _LINK_] [*--save*]
	Name a device, by any of its addresses or its MAC.

*history* on|off [_WHO_] [*--link* _LINK_] [*--save*], *history* erase _WHO_ | *--all*
	Turn history on or off, or erase it, for one host or subscriber or for all.

*passwd* [*--token*] [*--remove*]
	Set the password for signing in to the page, from the terminal or a
	pipe, and end every session. *--token* instead prints a new token, with which
	Prometheus can read all the metrics.

*get*
	Print the running configuration, as a valid file.

*flows*, *hosts* [_LINK_] [up|down] [*--limit* _N_]
	List the busiest flows, or hosts on the LAN side.

*subscribers*, *sites* [_LINK_] [*--site* _NAME_] [*--find* _TEXT_] [*--sort* _ORDER_] [*--limit* _N_] [*--page* _N_]
	List the busiest, with what limits each now, its delay and round trips, and
	its exact totals.

*subscriber*, *site*, *plan* set _NAME_ _KEY_ _VALUE_... | remove _NAME_... [*--link* _LINK_] [*--save*]
	Add, change or remove one, losing no packet. The keys are addresses, site,
	plan, down, up, min-down, min-up, weight and schedule. The value none takes a
	key away. *plan unlisted* _NAME_ gives that plan to each other address.

*rules* [_LINK_] [*--load* _FILE_] [*--save*]
	List the classification rules with their hits. *--load* replaces them, from
	a JSON list of rules or a configuration that has one.

*nat-feed* [_LINK_]
	Read the output of a router's *conntrack -L* and *conntrack -E* from standard
	input, so that *nat* can tell its hosts apart.

*follow-modem* snmp _HOST_ | upnp _HOST_ | command _COMMAND_ [*--once*] [*--up* _PERCENT_] [*--down* _PERCENT_] [*--link* _LINK_]
	Keep the rates at 99% of the modem's sync rate up and 92% down, or bound
	*autorate* by those. *--once* prints the settings, and changes nothing. SNMP
	takes *--community-file* _FILE_, and *--down-oid* and *--up-oid* for rates
	that are not in the standard tables. _COMMAND_ prints two rates, down and
	then up, or the JSON of *ubus call dsl metrics*. *--unit* bit|kbit|mbit says
	what bare numbers count. No real modem has been tried.

*reload* [*--force*] [*--* _DAEMON OPTIONS_]
	Read the configuration file again, and say how many subscribers came and
	went. Removing more than ten of a file's subscribers, and more than a fifth
	of them, takes *--force*. Of the daemon's options it heeds
	*--socket*.

*save*
	Write the running settings to the file. Edits that were never loaded stay.

*tc* [-s] [-j] qdisc show|add|change|replace|del [dev _PORT_] ...
	Take *tc*'s commands. The WAN port means up. The LAN port means down, and so
	does ifb4 or ifb- before the WAN port's name. An ingress qdisc and its
	redirect change nothing. A link named tc runs this too.

*tc* [-force] -batch _FILE_
	Run a command from each line, or from standard input for -. The first failure
	ends the batch, unless it is forced.

*check* [*--here*] _FILE_ | _SETTINGS_
	Validate, and print what would be in force. A port that this machine lacks
	gets a warning; with *--here*, or in _/etc/cakewire_, it is an error.

*import-sqm* _FILE_ [*--lan* _PORT_ *--wan* _PORT_]
	Print a configuration that shapes as OpenWrt's SQM did.

*import-libreqos* _DEVICES.csv_ [_NETWORK.json_] [*--lan* _PORT_ *--wan* _PORT_] [*--up* _RATE_ *--down* _RATE_]
	Print a configuration with the circuits and sites of LibreQoS's files.

*schema*
	Print the JSON Schema of the configuration file.

*replay* _IN_ [*-o* _OUT_] [*--plot* _FILE.svg_] [*--direction* up|down] [*--rules* _FILE_] _SETTINGS_
	Pass a capture through one direction in virtual time. *autorate* does not run
	there, and the result says so. *--config* _FILE_ [*--link* _LINK_] takes the
	settings, rules and subscribers from a file instead.

*probe* _HOST_ [*--direction* up|down|both] [*--plot* _FILE.svg_] [*--record* _FILE.csv_], *probe serve*
	Measure a line against a host of yours beyond it, and print the settings to
	use. It fills the line while it runs. *--apply* [*--save*] [*--link* _LINK_]
	takes the rates off meanwhile, and then puts the result in force.

*doctor*
	List the ports, and check their addresses and offloads, the firewall,
	hugepages, the IOMMU and the CPUs.

*bypass* on|off *--config* _FILE_ [*--* _DAEMON OPTIONS_]
	Join a link's interfaces with a plain bridge while *cakewired* is not
	running, or part them and put them back as they were. It takes *--lan*,
	*--wan*, *--host-interface*, *--state* and *--force* as the daemon does, and
	also finds them among the daemon's options.

# ENVIRONMENT

*CAKEWIRE_SOCKET*
	The socket to use without *--socket*, in place of
	_/run/cakewire/control.sock_.

*CAKEWIRE_COMMUNITY*
	SNMP's community for *follow-modem*, in place of public.

# FILES

_/etc/cakewire/modem.env_
	What the service cakewire-follow-modem reads: its arguments as FOLLOW_MODEM,
	and any CAKEWIRE_COMMUNITY.

# EXIT STATUS

0 when done, 1 on failure, and 2 on wrong usage or settings.

# EXAMPLE

```
cakewire set up bandwidth 18mbit pppoe-ptm --save
```

# SEE ALSO

*cakewired*(8), *tc-cake*(8)
