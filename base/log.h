/* The node's log: lines on standard error. Any thread but an lcore, since a write may block. */
#pragma once

/* Writes one line with the time in UTC. Whatever is not printable ASCII is escaped. */
__attribute__((format(printf, 1, 2))) void log_line(const char *format, ...);
