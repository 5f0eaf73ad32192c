/* The commands, and the choice among them. */
#pragma once

#include "apps/scarctl/session.h"
#include "apps/scarctl/words.h"

/* Each returns an exit status, and has reported its failure, if any. */
typedef int command_function(struct session *session, const struct word *operands, size_t count);

command_function command_get, command_put, command_del, command_call;         /* data.c */
command_function command_begin, command_commit, command_abort, command_table; /* data.c */
command_function command_wait, command_verify;                                /* wait_verify.c */

/* Each in the file of its name. */
command_function command_key, command_node, command_status, command_top;
command_function command_backup, command_restore, command_export, command_import;

/* Runs the command that the first word names. */
int commands_run(struct session *session, const struct word *words, size_t count);
void commands_describe(bool in_shell);

/* The part of that which lists the actions of `node`. */
void command_node_describe(void);
