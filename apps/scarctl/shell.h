/* The shell: with editing and history on a terminal, and otherwise a script from standard input. */
#pragma once

#include "apps/scarctl/session.h"

/* Connects, and returns an exit status. */
int shell_run(struct session *session);
