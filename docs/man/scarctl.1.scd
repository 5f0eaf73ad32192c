scarctl(1)

# NAME

scarctl - read, write, inspect and administer a SCAR cluster

# SYNOPSIS

*scarctl* [_OPTION_...] [_COMMAND_]

# DESCRIPTION

With no command, *scarctl* starts a shell with line editing and history, in which *begin*, *commit*
and *abort* make transactions. *scarctl --help* lists every option.

# COMMANDS

*get* _KEY_, *put* _KEY_ _VALUE_, *del* _KEY_
	Read, write or remove one row.

*call* _PROCEDURE_ [_ARG_...]
	Run a stored procedure, and print its reply.

*status*, *top*
	Show the nodes and their counters, once or live.

*wait*
	Wait until every partition has all its replicas.

*verify*
	Check that the replicas agree.

*backup* _FILE_, *restore* _FILE_
	Save one consistent state while the cluster runs, or load it into an empty cluster of any size.

*export*, *import*
	Write or read rows as JSON Lines.

*node* *list*|*add*|*drain*|*resume*|*remove*|*recover* ...
	Show or change who belongs to the cluster.

*key* *new*|*derive* ...
	Make the cluster's key, or from it a key for administrators or for clients.

# OPTIONS

*--cluster* _HOST_:_PORT_,...
	Some of the nodes. One that answers is enough.

*--key-file* _FILE_
	The key to present.

*--table* _NAME_
	The table of the keys.

*--timeout* _SECONDS_
	How long to keep trying.

*--interval* _SECONDS_, *--count* _N_
	How often *top* shows a frame, and how many; 0 for no end.

*--json*
	Print one JSON object.

# ENVIRONMENT

*SCAR_CLUSTER* and *SCAR_KEY_FILE* stand in for *--cluster* and *--key-file*.

# EXIT STATUS

0 on success; 1 for an absent key, a procedure's abort or replicas that differ; 2 for an error; 3 if
a write may or may not have committed.

# SEE ALSO

*scard*(8), *scar-cluster*(1), _/usr/share/doc/scar/docs/scarctl.md_
