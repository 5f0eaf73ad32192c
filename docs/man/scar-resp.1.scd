scar-resp(1)

# NAME

scar-resp - let Redis clients use a SCAR cluster

# SYNOPSIS

*scar-resp* [*--listen* _HOST_:_PORT_] [_OPTION_...]

# DESCRIPTION

*scar-resp* accepts connections that speak RESP2 or RESP3, and runs their commands as strictly
serializable transactions on the cluster's table _default_. It keeps no data, so any number of
gateways may serve one cluster.

It supports Redis's commands on strings and integers, MULTI, EXEC, WATCH, SCAN, DBSIZE, and FCALL
for stored procedures. Other commands get an error, and keys cannot expire. An error that starts
with UNKNOWN means that a write may or may not have committed; after any other, it has not.

Once it has reached the cluster and bound its port, it prints the address on standard error.

# OPTIONS

*--listen* _HOST_:_PORT_
	Where clients connect; 127.0.0.1:6379 by default. Write an IPv6 address in brackets. Port 0
	picks a free one. An address other than loopback needs *--password-file* or *--no-password*.

*--cluster* _HOST_:_PORT_,...
	Some of the cluster's nodes. One that answers is enough.

*--key-file* _FILE_
	The key to connect to them with. The client key is enough.

*--password-file* _FILE_
	Clients must give the file's one line to AUTH, as the user _default_. It is up to 512 bytes
	of UTF-8, with no space at either end. Connections are not encrypted.

*--no-password*
	Let anyone who can reach the address read and write.

*--timeout* _SECONDS_
	How long one request to the cluster may take, and how long conflicts are retried; 5 by
	default.

*--max-clients* _N_
	Connections at once; 10000 by default. Further ones get an error and are closed.

*--json*
	Also report a failure to start as a JSON object on standard output.

*--help*, *--version*
	Print that and exit.

# ENVIRONMENT

_SCAR_CLUSTER_
	The default for *--cluster*.

_SCAR_KEY_FILE_
	The default for *--key-file*.

# SIGNALS

On SIGTERM or SIGINT it stops taking commands, answers those that it has, and exits. It waits for
them no longer than the timeout, or a second signal.

# EXIT STATUS

0 after a signal, and 2 if it cannot start.

# EXAMPLE

```
scar-resp --cluster 10.0.0.1:7400 &
redis-cli INCR visits
```

# SEE ALSO

*scarctl*(1), *scard*(8), *redis-cli*(1), and _redis.md_ in SCAR's documentation.
