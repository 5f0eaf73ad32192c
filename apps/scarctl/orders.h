/* Changes of the roster, from the order to the last partition that it moves. */
#pragma once

#include "apps/scarctl/session.h"

/* Connects, gives the order, and waits with progress on standard error. Returns an exit status. */
int order_carry_out(struct session *session, const struct wire_order *order);
