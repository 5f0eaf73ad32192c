/* A client's socket, and the buffers between it and its session. For the loop's thread. */
#pragma once

#include "apps/resp/gateway.h"

/* Takes the listener's next connection, which frees itself when it closes. */
void connection_accept(struct gateway *gateway);

/* Each takes no more commands, and closes once it has answered those that it has. */
void connections_stop(struct gateway *gateway);
