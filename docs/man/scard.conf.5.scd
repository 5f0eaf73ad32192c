scard.conf(5)

# NAME

scard.conf - the configuration of a SCAR node

# DESCRIPTION

An INI file. Every node has the same one, but for *node* and what describes its own machine. An
unknown or repeated key is an error, and nodes that differ in a shared setting do not form a cluster.
Try a file with *scard --config* _FILE_ *--check*.

This page has the settings that every cluster needs.
_/usr/share/doc/scar/docs/settings.md_ has them all, with their defaults and ranges.

# [scar]

*cluster*
	The cluster's name.

*node*
	Which *[node* _N_*]* section is this machine.

*join*
	*on* for a node that is added to a cluster, or replaces one. Set *replicas* and *partitions* too.

*data_dir*
	Where the log and Raft's state are kept.

*device*
	A DPDK virtual device, such as *net_af_packet0,iface=eth1*, or a NIC's PCI address.

*key_file*
	The cluster's key, from *scarctl key new*. A node starts without one only with *insecure = on*.

*lcores*, *memory*, *replicas*
	The threads that run transactions, the memory for rows, and the copies of each row.

*durability*
	*disk*, or *memory* to keep no rows on disk.

*metrics_port*
	The TCP port of _/metrics_ and _/health_ on the management address: 7380, or 0 for none.

*workloads*
	_off_ leaves out the tables and procedures of *scar-bench*(1). It is refused while they hold rows.

*procedures*
	Shared objects with stored procedures, separated by commas.

# [node N]

One section for each node that founds the cluster, numbered from 1.

*address*
	_IP_:_PORT_ on the data network. It is DPDK's, and no kernel interface may have it.

*management*
	_IP_:_PORT_ of a kernel interface, for Raft.

# [table NAME]

*placement*
	*hash*, *prefix* with *prefix_size*, or *everywhere*.

# SEE ALSO

*scard*(8)
