scard(8)

# NAME

scard - one node of a SCAR cluster

# SYNOPSIS

*scard* *--config* _FILE_ [*--check*] [*--json*] [*--* _EAL ARGUMENT_...]

# DESCRIPTION

*scard* holds replicas of a SCAR cluster's partitions in memory, and runs transactions on them from
a DPDK port. It stays in the foreground, and logs to standard error. It tells systemd that it is
ready once it is listening, without waiting for the other nodes.

# OPTIONS

*-c*, *--config* _FILE_
	The node's configuration; see *scard.conf*(5).

*--check*
	Check the configuration and this host, say how to mend what is wrong, and exit.

*--json*
	Print the outcome as one JSON object.

*--help*, *--version*
	Print the usage or the version, and exit.

Arguments after *--* go to DPDK, and win over those derived from the configuration. For example,
*-- -l 2-5* pins four lcores to those CPUs.

# SIGNALS

SIGTERM and SIGINT hand the node's primaries to the others, and then stop it. A second signal stops
it at once. No way of stopping it loses an acknowledged transaction, as long as a replica or the
disk survives.

# EXIT STATUS

0 after a signal, or a check that found nothing wrong. Otherwise the cause is on standard error.

# FILES

_/etc/scar/scard.conf_
	The configuration that the systemd unit uses.

_/etc/default/scard_
	May set *SCARD_EAL_ARGUMENTS* for the unit.

_/var/lib/scar_
	The usual *data_dir*.

# SEE ALSO

*scard.conf*(5), *scarctl*(1), and the manual in _/usr/share/doc/scar_
