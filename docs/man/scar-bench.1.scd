scar-bench(1)

# NAME

scar-bench - put a SCAR cluster under load

# SYNOPSIS

*scar-bench* *ycsb*|*retwis*|*tpcc*|*counter*|*latency* [_OPTION_...] [*--* _EAL ARGUMENT_...]

# DESCRIPTION

*scar-bench* loads a workload's rows into tables of its own, runs its transactions, and reports
throughput, aborts and latency. With EAL arguments it sends from a DPDK port rather than a kernel
socket. *scar-bench --help* lists every option.

# OPTIONS

*--mode* *node*|*wire*
	Generate the transactions on the nodes' lcores, or send each from here.

*--seconds* _S_
	How long to measure.

*--keys* _N_, *--skew* _Z_, *--cross* _PERCENT_
	The rows for each lcore, Zipf's exponent, and the share of cross-partition transactions.

*--inflight* _N_, *--rate* _TXN/S_
	How many transactions each lcore executes at once, and a fixed rate in place of a closed loop.

*--isolation* *serializable*|*snapshot*
	The transactions' isolation.

*-i*, *--interactive*
	A prompt, with *start*, *stop*, *set* and *show stats*.

*--json*
	Print the results as one JSON object.

# ENVIRONMENT

*SCAR_CLUSTER* names the nodes, and *SCAR_KEY_FILE* an administrator's key.

# SEE ALSO

*scar-cluster*(1), _/usr/share/doc/scar/docs/benchmarking.md_
