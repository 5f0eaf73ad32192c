/*
 * The two built-in transactions behind clients' gets and commits.
 *
 * An interactive transaction lives in its client and spans epochs, so it brings versions here and
 * never leases. Each version is checked against a fresh read in the open epoch (hazard 2), and
 * from there on the commit is that of any procedure.
 */
#pragma once

#include "txn/scar_procedure.h"

enum scar_next interactive_read(struct scar_proc *proc);
enum scar_next interactive_commit(struct scar_proc *proc);
