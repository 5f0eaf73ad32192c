scar-cluster(1)

# NAME

scar-cluster - run a SCAR cluster on one machine

# SYNOPSIS

*scar-cluster* *run* [_OPTION_...] *--* _COMMAND_...++
*scar-cluster* *up* [_OPTION_...] | *exec* *--* _COMMAND_... | *down*

# DESCRIPTION

*scar-cluster* starts real *scard*(8) processes in network namespaces of their own. It touches no
interface of the host, and needs no hugepages, nor root where user namespaces are allowed. *run*
makes a cluster for one command, and exits with that command's status. The cluster is for trials:
its data goes with it.

In a checkout this program is *scripts/cluster*.

# OPTIONS

*--nodes* _N_, *--replicas* _R_, *--lcores* _L_
	The cluster's shape; 3, 3 and 1 unless given.

*--pmd* *af_packet*|*tap*|*af_xdp*
	The DPDK driver.

*--set* _KEY_=_VALUE_
	Any setting of *scard.conf*(5).

*--scard* _FILE_
	Another build of *scard*(8). After *start* or *add* it holds for that start alone, so an
	upgrade can be tried on a node's data directory.

# FAULTS

*add*, *kill* _N_, *stop* _N_, *start* _N_, *pause* _N_, *resume* _N_, *isolate* _N_,
*loss* _PERCENT_, *delay* _MS_ and *heal* act on the running cluster. Nodes count from 1.

# EXAMPLE

	scar-cluster run -- scar-bench ycsb

# SEE ALSO

*scarctl*(1), *scar-bench*(1), _/usr/share/doc/scar/docs/local-cluster.md_
